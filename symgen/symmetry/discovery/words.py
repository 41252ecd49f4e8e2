"""What a search found, and what stood in its way, in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import sympy as sp

from ...model.action import GroupAction
from ...model.expressions import names
from ...model.statement import Statement
from .candidates import dimension
from .demands import demands, short
from .linear_conditions import Conditions
from .null_space import NEARLY

LONGEST_LIST = 80  # characters


def _listed(items: Sequence[object]) -> str:
    fitting = sum(len(names(items[: i + 1])) <= LONGEST_LIST for i in range(len(items)))
    if len(items) > (shown := max(fitting, 1)) + 1:
        return f"{names(items[:shown])} and {len(items) - shown} more"
    return f"{names(items[:-1])} and {items[-1]}" if len(items) > 1 else str(items[0])


def counted(number: int, one: str, many: str = "") -> str:
    return f"{number} {one if number == 1 else many or one + 's'}"


def headline(statement: Statement, verbs: Sequence[str], axes: int) -> str:
    state = statement.system.state
    size = f"{counted(len(state), 'state')} on {counted(axes, 'axis', 'axes')}"
    if statement.symmetry is None:
        return f"no continuous symmetry: {size}"
    moved = [x for x in state if x in statement.symmetry.action.maps]
    whom = _listed(moved) + " together" * (len(moved) > 1)
    whom = "the whole scene" if len(moved) == len(state) else whom
    return f"{_listed(list(dict.fromkeys(verbs)))} {whom}: {size}"


def motions(action: GroupAction, verbs: Sequence[str]) -> Iterator[str]:
    for t, verb in zip(action.parameters, verbs, strict=True):
        others = {s: sp.S.Zero for s in action.parameters if s != t}
        moved = [x for x, image in action.maps.items() if image.xreplace(others) != x]
        yield f"{t} is for {verb} {_listed(moved)}"


def obstacles(statement: Statement, used: int) -> Iterator[str]:
    """Yield a sentence for each thing that stands in the way of a larger group.

    `used` is the dimension of the orbits of the group that was found.
    """
    system = statement.system
    wanted = demands(system, statement.objective)
    conditions = Conditions(system, wanted)
    exactly, nearly = dimension(conditions), dimension(conditions, tolerance=NEARLY)

    def more(count: int) -> str:
        word = "more " * bool(used)
        return counted(count, f"{word}symmetry", f"{word}symmetries")

    if exactly > used:
        yield (
            f"{more(exactly - used)} of the sampled equations went unused, for want of a proof, of "
            "an axis to leave, or of a frame that the dynamics stay in."
        )
    if nearly > exactly:
        yield (
            f"Only the rounding of some coefficients stands in the way of "
            f"{more(nearly - exactly)}. "
            "Write them as exact numbers, or give that group as symmetry=."
        )
    gains = {key: dimension(conditions, [key]) - exactly for key in conditions.rows if key}
    for demand in (d for d in wanted if d.rate == "value" and d.h.is_Add and gains.get(d.source)):
        blockers = {}
        for term in demand.h.args[:12]:
            rest = [replace(d, h=d.h - term) if d is demand else d for d in wanted]
            term_name = f"the term {short(term)} in {demand.source}"
            blockers[term_name] = dimension(Conditions(system, rest)) - exactly
        if max(blockers.values()) > 0:
            gains = {key: gain for key, gain in gains.items() if key != demand.source} | blockers
    for source, gain in gains.items():
        if gain > 0:
            yield f"{source} stands in the way of {more(gain)} of the dynamics."
    sources = list(dict.fromkeys(demand.source for demand in wanted if demand.source))
    is_unexplained = not any(gains.get(source, 1) > 0 for source in sources)
    if is_unexplained and (gain := dimension(conditions, sources) - exactly) > 0:
        yield f"{_listed(sources)} together stand in the way of {more(gain)} of the dynamics."
