"""A solution as one header and one file of C99: the kernel's own queries, formulas and data."""

import itertools
import re
import textwrap
from typing import NamedTuple

from ..common.numbers import format_bytes
from ..errors import ModelError, shown
from ..ir.interface import Fields
from ..ir.layout import Layout
from ..ir.program import Program
from ..ir.schemes import Scheme
from .c_data import Data
from .cells import cell_context
from .emit import point_functions, shared_sizes
from .identifiers import Identifiers
from .printer import Function
from .resources import Context, render
from .support import support_files

_SPELLINGS = [
    ("^cdef ", ""),
    ("Py_ssize_t", "ptrdiff_t"),
    (r"\b(s|setup|out)\.", r"\1->"),
    ("= (.*) if final else (.*)", r"= final ? \1 : \2"),
    (r"for (\w+) in range\((.*)\):", r"for (\1 = 0; \1 < \2; \1++) {"),
    ("if (.*):", r"if (\1) {"),
]


class Solved(NamedTuple):
    """`setup` and `layers` have the fields of those structs."""

    program: Program
    scheme: Scheme
    dtype: str
    layout: Layout
    setup: Fields
    layers: Fields
    last_step: int
    dt: float | None
    auto_margin: float | None


def _check_name(name: object, code: str) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w{0,40}", name, re.ASCII)):
        raise ModelError(
            f"the name must be a C identifier of up to 41 letters, digits and _, not {shown(name)}"
        )
    exported = rf"\b({name}_(value|contains|control|filter)\(|{name.upper()}_(STATES|CONTROLS)\b)"
    headers = (
        "float math stddef stdint string strings stdio stdlib limits time features endian alloca"
    )
    if name in headers.split() or re.search(exported, f"{code} choose_control("):
        raise ModelError(f"{name!r} clashes with a name in the C code; choose another")


class Unit(NamedTuple):
    """The code of one solution, and the bytes of its data."""

    code: str
    size: int


def c_files(
    program: Program, solved: Solved, unit: Unit, name: str, notes: list[str]
) -> dict[str, str]:
    """Return the text of the header and of the C file, by file name.

    `program` is that of the full system.
    """
    summary = " ".join([*notes, f"The data take {format_bytes(unit.size)}."])
    header = {
        "summary": textwrap.wrap(_commented(summary), 96),
        "legend": _legend(program),
        "meaning": _meaning(program, solved.scheme),
        "last_step": solved.last_step,
        "dt": solved.dt,
        "size": unit.size,
        "sizes": {"STATES": len(program.state), "CONTROLS": len(program.controls.names)},
    }
    return {
        f"{name}.h": render("export/policy.h.j2", **named(program, name), **header),
        f"{name}.c": render(
            "export/policy.c.j2", name=name, proves=solved.scheme.proves, code=unit.code
        ),
    }


def named(program: Program, name: str) -> Context:
    return {
        "name": name,
        "prefix": name.upper(),
        "decides": program.objective.decides,
    }


def unit_of(solved: Solved, name: str, part: str = "") -> Unit:
    """Return the C code and data of one solution.

    The functions of a `part` are static, and have that name.
    """
    program, scheme, dtype, layout = solved[:4]
    identifiers, data = Identifiers(program), Data()
    sizes = shared_sizes(program, scheme, dtype, layout)
    sizes["RECORDED"] = min(program.disturbances.count, 64) if program.sets else 1
    functions = list(map(_in_c, point_functions(program, scheme, layout, identifiers)))
    queries = _included(f"{scheme.family[:-1]}_queries.h", set())
    _check_name(name, queries)
    if scheme.proves:
        context = cell_context(program, scheme, dtype, layout, identifiers)
        sizes["PROOF_ROOM"] = (
            f"(AT_ONCE * ({len(context['slots'])} + FLOW_SLOTS) + {len(context['registers']) + 1})"
        )
        queries += "".join(
            f"\nenum {{ {', '.join(members)} }};"
            for members in (context["slots"], context["registers"])
            if members
        )
        functions += map(_in_c, context["functions"])
    setup = dict(solved.setup)
    assignments: list[str] = []
    for i, table in enumerate(tables := setup.pop("tables")):
        assignments += data.assignments(f"c->tables[{i}]", table)
    if padded := setup.pop("padded", None):
        assignments += data.assignments("c->padded", {k: padded[k] for k in ("axes",)})
    pointers = {"tables": "c->tables" * bool(tables), "padded": "&c->padded" * bool(padded)}
    assignments += data.assignments("c->setup", setup | pointers)
    assignments += data.assignments("c->layers", solved.layers)
    source: Context = {"queries": queries, "functions": functions, "arrays": data.arrays}
    source |= {"assignments": assignments, "tables": len(tables), "sizes": sizes}
    source["auto_margin"] = "NAN" if solved.auto_margin is None else repr(float(solved.auto_margin))
    source |= named(program, name) | {"name": part or name, "linkage": "static " * bool(part)}
    return Unit(render("export/solution.c.j2", **source), data.size)


def _included(name: str, seen: set[str]) -> str:
    """Return a header with its includes inlined, and without what only a kernel needs."""
    if name in seen:
        return ""
    seen.add(name)
    text = re.sub(r"#ifndef EXPORTED\n.*?#endif\n", "", support_files()[name], flags=re.DOTALL)
    text = re.sub(r"#pragma once\n|#include <.*>\n", "", text)
    return re.sub(r'#include "(.*)"\n', lambda match: _included(match[1], seen), text)


def _in_c(function: Function) -> Function:
    """Return the function translated from Cython to C.

    Its lines are assignments and simple blocks, which Cython spells almost as C does.
    """
    lines: list[str] = []
    for text, following in itertools.pairwise([*function.lines, ""]):
        for cython, c in _SPELLINGS:
            text = re.sub(cython, c, text)
        lines.append(text if text.endswith("{") else f"{text};")
        depth, after = (len(line) - len(line.lstrip()) for line in (text, following))
        lines += [" " * indent + "}" for indent in range(depth - 4, after - 1, -4)]
    return Function(function.signature.replace("bint", "int"), function.purpose, lines)


def _commented(text: str) -> str:
    """Return the text made safe for a C comment: it cannot end one, or join two lines."""
    text = text.replace("*/", "* /").replace("/*", "/ *").replace("??", "? ?")
    return "".join(c if c.isprintable() else " " for c in text)


def _legend(program: Program) -> list[tuple[str, list[str]]]:
    groups = ("The full state:", "x", program.state), ("The control:", "u", program.controls.names)
    return [
        (title, [f"{kind}[{i}] is {_commented(name)}." for i, name in enumerate(names)])
        for title, kind, names in groups
    ]


def _meaning(program: Program, scheme: Scheme) -> str:
    if scheme.proves:
        return "0 is proved won, 1 undecided and 2 proved lost."
    return program.objective.meaning.format(at_least=program.at_least)
