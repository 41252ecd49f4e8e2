"""The exports of the parts, joined as their values are."""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import sympy as sp

from ...codegen.plain_c import c_files
from ...codegen.split_c import joined_unit
from ...errors import ModelError
from ...ir.libraries import Casadi, Jax, Traced
from ...model.expressions import readers, replaced
from ...model.lookup import reader
from ...runtime.split.whole import JoinedPlant, sources_of
from ..exports.c_export import notes_on, solved_of
from ..exports.casadi_export import in_casadi
from ..exports.jax_export import as_state, in_jax
from ..value_formula import state_symbols, value_formula


def _joined(
    plant: JoinedPlant,
    values: Sequence[Traced],
    largest: Callable[..., Traced],
    is_won: Callable[[Traced], Traced],
) -> Traced:
    """`is_won` turns the value of a part that has no noise into its probability."""
    if (level := plant.program.at_least) is None:
        return sum(values) if plant.program.is_cost else largest(*values)
    pairs = zip(plant.parts, values, strict=True)
    return level - math.prod(level - v if p.program.is_chance else is_won(v) for p, v in pairs)


def as_formula(plant: JoinedPlant, k: int, state: object) -> sp.Expr:
    x, placed = state_symbols(plant.program, state), zip(plant.parts, plant.places, strict=True)
    values = [value_formula(part, k, [x[i] for i in at.x]) for part, at in placed]

    def largest(*terms: sp.Expr) -> sp.Expr:
        return sp.Max(*terms, evaluate=False)

    # lambdify knows a table by its name, which the parts' tables have in common.
    values = [
        replaced(
            value, {f: reader(f.data, f.label, f"_{i}_{j}") for j, f in enumerate(readers([value]))}
        )
        for i, value in enumerate(values)
    ]
    return _joined(plant, values, largest, lambda value: sp.Piecewise((1, value <= 0), (0, True)))


def joined_jax(plant: JoinedPlant, k: int) -> Callable[[Traced], Traced]:
    parts, jax = [in_jax(part, k) for part in plant.parts], Jax()

    def value(x: Traced) -> Traced:
        x = as_state(jax, x, len(plant.program.state))
        values = [part(x[np.array(at.x)]) for part, at in zip(parts, plant.places, strict=True)]
        return _joined(
            plant, values, lambda *terms: reduce(jax.np.maximum, terms), lambda v: (v <= 0) + 0 * v
        )

    return value


def joined_casadi(plant: JoinedPlant, k: int) -> Traced:
    """The largest of the values is smoothed over their distance, and only upward."""
    if plant.program.is_chance and not all(part.program.is_chance for part in plant.parts):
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
    function = casadi.Function(
        "value", [x], [_joined(plant, values, largest, lambda value: value <= 0)], ["x"], ["value"]
    )
    function.distance = (
        sum(distances) if plant.program.is_cost else width * (1 + math.log(len(parts)))
    )
    return function


def joined_c(plant: JoinedPlant, name: str, error: float | None) -> dict[str, str]:
    parts, program = plant.parts, plant.program
    if program.is_chance and (parts[1:] or not parts[0].program.is_chance):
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
