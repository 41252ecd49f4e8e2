"""Pass: drop input values that act exactly as an earlier one does, such as steering at rest."""

import itertools
from dataclasses import replace
from fractions import Fraction

from ..ir.graph import Node, const, substitute, var, walk
from ..ir.graphs import flattened
from ..ir.program import Inputs, Program

# Node visits that the pass may spend: about a second.
BUDGET = 300_000


def with_distinct_rows(program: Program) -> Program:
    graphs = program.graphs
    parts: tuple[object, ...] = (graphs.successor, graphs.between, graphs.chances, graphs.growth)
    parts += (graphs.rates, graphs.cost, (graphs.admissible,) * program.limits_inputs)
    effects = tuple(flattened(parts))
    disturbances = program.disturbances
    if program.probabilities is None and not program.averages_noise:
        disturbances = _distinct(disturbances, "w", effects)
    controls = _distinct(program.controls, "u", effects)
    return replace(program, controls=controls, disturbances=disturbances)


def _distinct(inputs: Inputs, kind: str, effects: tuple[Node, ...]) -> Inputs:
    if inputs.size * len(walk(effects)) > BUDGET:
        return inputs
    first: dict[tuple[Node, ...], int] = {}
    for index, parts in enumerate(itertools.product(*inputs.factors)):
        row = (v if isinstance(v, Node) else const(Fraction(v)) for part in parts for v in part)
        values = {var(kind, column): value for column, value in enumerate(row)}
        first.setdefault(substitute(effects, values), index)
    return replace(inputs, distinct=tuple(first.values())) if len(first) < inputs.size else inputs
