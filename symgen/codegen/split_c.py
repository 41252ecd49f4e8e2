"""The parts of a split solution as one file of C, behind the functions of the full state."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ..ir.joins import SUM
from ..ir.program import Program
from .plain_c import Solved, Unit, named, unit_of
from .resources import render

# Each finds names that the C code defines outside its functions.
_DEFINITIONS = (
    r"\b(?:static|FORMULA) [\w *]*?(\w+) ?[(\[=]",
    r"\} (\w+)(?:;| = \{)",
    r"\btypedef [\w *]*?(\w+);",
    r"\b(?:struct|enum) (\w+)",
    r"\benum (?:\w+ )?\{([^}]*)\}",
)


def joined_unit(
    program: Program,
    solved: Mapping[int, Solved],
    places: Sequence[tuple[int, list[int], list[int]]],
    resting: np.ndarray,
    hull: np.ndarray,
    name: str,
) -> Unit:
    """Return the C code and data of a split solution.

    `places` has for each part its key in `solved`, and its columns of the state and the control.

    `hull` has the limits of the controls that no part has, and `resting` their values.
    """
    units = {i: unit_of(part, name, f"{name}_part{i}") for i, part in solved.items()}
    count, taken = len(resting), {i for _, _, columns in places for i in columns}
    limits = [
        " + ".join(
            f"({row[i]!r} + {row[count + i]!r} * proposed[{i}]) * proposed[{i}]"
            for i in range(count)
            if i not in taken
        )
        + f" <= {row[-1]!r}"
        for row in hull.tolist()
    ]
    code = render(
        "export/parts.c.j2",
        **named(program, name),
        units=[_scoped(unit.code, f"{name}_part{i}") for i, unit in units.items()],
        parts=[{"name": f"{name}_part{i}", "x": x, "u": u} for i, x, u in places],
        is_sum=program.objective.split is SUM,
        resting=resting.tolist(),
        left_out=[f"chosen[{i}] = proposed[{i}]" for i in range(count) if i not in taken],
        limits=limits,
    )
    return Unit(code, sum(unit.size for unit in units.values()))


def _scoped(code: str, name: str) -> dict[str, object]:
    """Return a part's code with the names and the macros that it defines.

    C has no namespaces, so macros give each part's names a prefix.
    """
    plain = re.sub(r"/\*.*?\*/", "", code, flags=re.DOTALL)
    macros = set(re.findall(r"#define (\w+)", plain))
    defined = ",".join(text for pattern in _DEFINITIONS for text in re.findall(pattern, plain))
    words = {
        word
        for word in re.findall(r"(?:^|,)\s*([A-Za-z_]\w*)", defined)
        if not word.startswith(f"{name}_")
    }
    return {"name": name, "code": code, "words": sorted(words - macros), "macros": sorted(macros)}
