"""The split as a whole, against the problem as it was stated.

Games of one step are played on the stated formulas of the full system, and on those of the parts. A
game has a few values of a few inputs, so that no product of all the inputs is built.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...common.constants import CHECK_STATES, CHECK_TOLERANCE, SPLIT_GAMES
from ...common.numbers import Numbers
from ...common.stages import stage
from ...errors import NotInvariantError
from ...ir.graphs import Graphs
from ...ir.input_tables import drawn_noise, factor_tables, product_of
from ...ir.joins import PRODUCT, SUM
from ...ir.program import Inputs
from ..checks.game_tree import Rows, Tree
from ..core.probe import Probe
from .whole import Whole, place_of


@stage("check the split")
@np.errstate(all="ignore")
def check_split(whole: Whole, parts: Sequence[tuple[Probe, Graphs]]) -> None:
    """Raise NotInvariantError where the parts disagree with the stated problem.

    Each part comes with its stated formulas.
    """
    program, random, count = whole.program, np.random.default_rng(0), CHECK_STATES // SPLIT_GAMES
    places = [place_of(probe.program, program) for probe, _ in parts]
    split = program.objective.split
    is_sum, join = split is SUM, split.operation  # a product splits only where a sum does
    is_random = is_sum and program.is_random and program.opponents == 1

    def values(
        piece: Probe | Whole,
        graphs: Graphs,
        x: np.ndarray,
        u: np.ndarray,
        w: np.ndarray,
        last: Callable[[np.ndarray], Numbers],
    ) -> np.ndarray:
        rows = Rows(u, w, np.full(len(w), 1 / len(w)) if is_random else None)
        objective = piece.program.objective
        return Tree(replace(graphs, chances=()), piece.constants, rows, objective, last).values(
            x, k, 1
        )

    for _ in range(SPLIT_GAMES):
        x = random.normal(size=(len(program.state), count))
        for (probe, _), at in zip(parts, places, strict=True):
            x[at.x] = probe.at(probe.graphs.lift, probe.anywhere(random, count), {})
        k = random.integers(0, parts[0][0].horizon or 1, count).astype(float)
        u = _some_rows(program.controls, whole, random, False)
        w = _some_rows(program.disturbances, whole, random, is_random or not is_sum)
        last = partial(_joined_waves, join, [at.x for at in places])
        stated = values(whole, program.settled("float64").graphs, x, u, w, last)
        piece = [
            values(probe, graphs, x[at.x], u[:, at.u], w[:, at.w], _waves)
            for (probe, graphs), at in zip(parts, places, strict=True)
        ]
        joined = join.reduce(piece, axis=0)
        if split is PRODUCT:
            stated[0], joined[0] = stated[0] > 0, joined[0] > 0
        room = CHECK_TOLERANCE * np.nan_to_num(np.abs(piece), posinf=0).sum(axis=0)
        for i in np.flatnonzero((abs(stated - joined) > room).any(axis=0))[:1]:
            where = ", ".join(f"{n} = {v:.9g}" for n, v in zip(program.state, x[:, i], strict=True))
            raise NotInvariantError(
                f"the parts are not the problem that was stated: at {where}, a game of one step "
                "has another value on them. Solve with split=False"
            )


def _some_rows(
    inputs: Inputs, whole: Whole, random: np.random.Generator, varies_noise: bool
) -> np.ndarray:
    """Return random rows of the inputs: two values each of three factors, and one of each other."""
    tables = factor_tables(inputs, whole.parameters)
    varied = random.permutation(len(tables))[:3]
    for i, (table, columns) in enumerate(zip(tables, inputs.columns, strict=True)):
        count = 1 + (i in varied)
        if columns.start in inputs.noisy and whole.program.averages_noise:
            drawn = drawn_noise(inputs, whole.parameters, random, (count if varies_noise else 1,))
            tables[i] = drawn[:, [inputs.noisy.index(columns.start)]]
        else:
            tables[i] = random.permutation(table)[:count]
    return product_of(tables)


def _waves(x: np.ndarray) -> Numbers:
    return sum(1.5 + np.sin(3 * row + i) for i, row in enumerate(x))


def _joined_waves(join: np.ufunc, columns: Sequence[list[int]], x: np.ndarray) -> np.ndarray:
    return join.reduce(np.array([_waves(x[rows]) for rows in columns]), axis=0)
