"""What lies beyond each face of the grid."""

from collections.abc import Mapping
from typing import TypeAlias

from ...common.grid import Grid
from ...errors import ModelError, check_choice, shown
from ...ir.interface import Outside
from ...ir.program import Program

OUTSIDE = ("clamp", "safe", "unsafe")
# For each of the grid's axes, the rule of its lower and of its upper face.
Rules: TypeAlias = tuple[tuple[Outside, Outside], ...]


def as_rules(program: Program, grid: Grid, given: object) -> Rules:
    if not isinstance(given, Mapping):
        return ((_rule(program, given),) * 2,) * len(grid)
    rules: dict[int, tuple[Outside, Outside]] = {}
    for key, sides in given.items():
        name = program.describe_axis(index := program.axis_of(key))
        sides = sides if isinstance(sides, tuple | list) else (sides, sides)
        if len(sides) != 2:
            raise ModelError(
                f"outside takes one rule or (lower, upper) for {name}, not {shown(sides)}"
            )
        if index in rules:
            raise ModelError(f"outside names {name} twice")
        rules[index] = _rule(program, sides[0]), _rule(program, sides[1])
        if grid.axes[index].is_periodic and any(rules[index]):
            raise ModelError(f"{name} is periodic, so nothing lies outside it")
    return tuple(rules.get(index, (Outside.CLAMP,) * 2) for index in range(len(grid)))


def _rule(program: Program, given: object) -> Outside:
    name = {"won": "safe", "lost": "unsafe"}.get(str(given), given)
    check_choice("outside", name, OUTSIDE)
    if name not in (kind := program.objective).outside:
        rules = " or ".join(map(repr, kind.outside))
        raise ModelError(f"outside={name!r} does not apply to {kind.noun}, which takes {rules}")
    return Outside[name.upper()]


def faces_of(grid: Grid, rules: Rules) -> list[tuple[Outside, ...]]:
    """Return the rules as `ir.rules.is_beyond` takes them. A periodic axis has no faces."""
    return [() if axis.is_periodic else sides for axis, sides in zip(grid, rules, strict=False)]


def common_rule(rules: Rules) -> Outside:
    first, *others = {rule for sides in rules for rule in sides}
    return Outside.MIXED if others else first


def in_words(program: Program, rules: Rules) -> str | dict[str, tuple[str, ...]]:
    """Return the rules in the form that `outside=` takes."""
    if (rule := common_rule(rules)) != Outside.MIXED:
        return OUTSIDE[rule]
    axes = zip(program.reduced, rules, strict=True)
    return {name: tuple(OUTSIDE[rule] for rule in sides) for name, sides in axes if any(sides)}
