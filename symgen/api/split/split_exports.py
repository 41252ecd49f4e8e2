"""The exports of the parts, joined as their values are."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import sympy as sp

from ...codegen.plain_c import c_files
from ...codegen.split_c import joined_unit
from ...errors import ModelError
from ...ir.joins import Operators
from ...ir.libraries import Casadi, Jax, Traced
from ...runtime.split.whole import JoinedPlant, sources_of
from ..exports.c_export import notes_on, solved_of
from ..exports.casadi_export import in_casadi
from ..exports.jax_export import as_state, in_jax
from ..value_formula import state_symbols, value_formula, with_distinct_tables


def _joined(plant: JoinedPlant, values: Sequence[Traced], operators: Operators) -> Traced:
    return plant.program.objective.split.value(values, plant.levels, operators)


def _has_certain_part(plant: JoinedPlant) -> bool:
    """Return whether some part of a Chance has no noise."""
    whole, parts = plant.levels
    return whole is not None and None in parts


def as_formula(plant: JoinedPlant, k: int, state: object) -> sp.Expr:
    x, placed = state_symbols(plant.program, state), zip(plant.parts, plant.places, strict=True)
    values = [value_formula(part, k, [x[i] for i in at.x]) for part, at in placed]

    def largest(*terms: sp.Expr) -> sp.Expr:
        return sp.Max(*terms, evaluate=False)

    operators = Operators(largest, lambda value: sp.Piecewise((1, value <= 0), (0, True)))
    return _joined(plant, with_distinct_tables(values), operators)


def joined_jax(plant: JoinedPlant, k: int) -> Callable[[Traced], Traced]:
    parts, jax = [in_jax(part, k) for part in plant.parts], Jax()
    operators = Operators(lambda *terms: reduce(jax.np.maximum, terms), lambda v: (v <= 0) + 0 * v)

    def value(x: Traced) -> Traced:
        x = as_state(jax, x, len(plant.program.state))
        values = [part(x[np.array(at.x)]) for part, at in zip(parts, plant.places, strict=True)]
        return _joined(plant, values, operators)

    return value


def joined_casadi(plant: JoinedPlant, k: int) -> Traced:
    """Return the joined value of the parts as a CasADi function.

    The largest of the values is smoothed over their distance, and only upward.
    """
    if _has_certain_part(plant):
        raise ModelError(
            "to_casadi needs a smooth value, and the probability of a part with no noise is 0 or "
            "1. Export each of solution.parts"
        )
    parts, casadi = [in_casadi(part, k) for part in plant.parts], Casadi().module
    x, distances = casadi.MX.sym("x", len(plant.program.state)), [part.distance for part in parts]
    width = max(distances) or 1e-6

    def largest(*terms: Traced) -> Traced:
        return width * casadi.logsumexp(casadi.vertcat(*terms) / width)

    values = [part(x[at.x]) for part, at in zip(parts, plant.places, strict=True)]
    joined = _joined(plant, values, Operators(largest, lambda value: value <= 0))
    function = casadi.Function("value", [x], [joined], ["x"], ["value"])
    function.distance = plant.program.objective.split.distance(distances, width)
    return function


def joined_c(plant: JoinedPlant, name: str, error: float | None) -> dict[str, str]:
    parts, program = plant.parts, plant.program
    if _has_certain_part(plant) or (program.at_least and parts[1:]):
        raise ModelError(
            "to_c cannot share out the risk of a Chance among parts; export each of solution.parts"
        )
    sources = sources_of(part.result for part in parts)
    solved = {i: solved_of(parts[i]) for i in sorted(set(sources))}
    places = [(source, at.x, at.u) for source, at in zip(sources, plant.places, strict=True)]
    unit = joined_unit(program, solved, places, plant.resting[0], plant.hull, name)
    notes = [
        note
        for part in parts
        for note in (f"One part is ({', '.join(part.program.state)}).", *notes_on(part))
    ]
    if error is not None and not solved[0].scheme.proves:
        notes.append(f"In all, the estimated error is {error:.1%}.")
    return c_files(program, solved[0], unit, name, notes)
