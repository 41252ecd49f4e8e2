"""The draws over which a step averages: a lattice of normal scores, as fine as the error asks for.

The trapezoidal rule on such a lattice converges faster than any power for what is smooth, and its
weights are positive. A discrete law gives its own values.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...common.concurrency import kept_on_first
from ...common.constants import (
    CHEAP_DRAWS,
    DRAW_WARNING,
    FARTHEST_SCORE,
    FINE_SPACINGS,
    MOST_DRAWS,
    REFERENCE_DRAWS,
    SPACINGS,
    USUAL_DRAWS,
    USUAL_SPACING,
)
from ...common.laws import SCORES, Law
from ...errors import ModelError
from ...ir.input_tables import laws_of, product_of
from ...ir.program import Draws, Program
from ..core.probe import Probe
from .additive import Convolved, added_noise
from .shifts import shifting_noise
from .trials import Trial

UNSEEN = 1e-12  # the weight of a corner of the noise's range, at which constraints are tested


@kept_on_first
def chosen_draws(probe: Probe, convolves: bool, refines: bool = True) -> Draws:
    laws = laws_of(probe.program.disturbances, probe.parameters)
    held, added = _convolved(probe, laws) if convolves else Convolved()

    def rule(spacing: float, most: float) -> Draws | None:
        candidate = lattice(probe.program, laws, spacing, most, held)
        return candidate and replace(candidate, added=added)

    # No trial of one step shows how the value bends at a boundary, so a Chance starts finer.
    fine = [(entry, CHEAP_DRAWS) for entry in FINE_SPACINGS * probe.program.stops]
    usual = [(entry, USUAL_DRAWS) for entry in SPACINGS[::-1] if entry >= USUAL_SPACING]
    rules = ((SPACINGS.index(entry), rule(entry, most)) for entry, most in fine + usual)
    start, best = next((candidate for candidate in rules if candidate[1]), (0, None))
    if not (best := best or rule(SPACINGS[0], MOST_DRAWS)):
        names = [probe.program.disturbances.names[c] for c in laws if c not in held]
        raise ModelError(
            f"the expectation over {', '.join(names)} needs more than {MOST_DRAWS:,} draws at each "
            "node. Join some of them, or let them be only added to the next state, as in "
            "x + u + w or Min(x + u + w, capacity)"
        )
    if not (best.smooth and refines):
        return best
    others = (
        rule(entry, max(REFERENCE_DRAWS, 6 * len(best.rows))) for entry in SPACINGS[start + 1 :]
    )
    finer = list(filter(None, itertools.takewhile(bool, others)))
    if not finer:
        return best
    trial = Trial(probe, best, _with_tails(finer.pop(), laws))
    for entry in [best, *(entry for entry in finer if len(entry.rows) <= USUAL_DRAWS)]:
        excess, error = trial.misses(entry)
        if excess <= 1:
            break
    return replace(entry, error=round(error, 3) * (excess > DRAW_WARNING))


def _convolved(probe: Probe, laws: Mapping[int, Law]) -> Convolved:
    """Return the noises to convolve.

    Discrete noises are included only if they have too many joint values to enumerate.
    """
    continuous = added_noise(probe, laws)
    left = (law for column, law in laws.items() if column not in continuous.held)
    usual = 2 * FARTHEST_SCORE / USUAL_SPACING
    if math.prod(len(law.atoms[0]) if law.is_discrete else usual for law in left) <= USUAL_DRAWS:
        return continuous
    discrete = shifting_noise(probe, laws)
    return Convolved({**continuous.held, **discrete.held}, continuous.added + discrete.added)


def lattice(
    program: Program,
    laws: Mapping[int, Law],
    spacing: float,
    most: float,
    held: Mapping[int, float],
) -> Draws | None:
    """Return the draws on a lattice of normal scores, or None if it has more than `most` rows.

    The noises in some columns are `held` at one value.
    """
    smooth = [c for c, law in laws.items() if c not in held and not law.is_discrete]
    reach = math.ceil(FARTHEST_SCORE / spacing - 0.5)
    scores, pieces = np.zeros((1, 0)), [laws[column].pieces for column in smooth]
    for _ in smooth:
        scores = product_of([scores, spacing * np.arange(-reach, reach + 1.0)[:, None]])
        scores = scores[np.linalg.norm(scores, axis=1) <= reach * spacing + 1e-9]
        if len(scores) * math.prod(map(len, pieces)) > most:
            return None
    weights = np.exp(-(scores**2).sum(axis=1) / 2)
    weights /= weights.sum()
    tables = []
    for chosen in itertools.product(*pieces):
        values, cells = np.zeros((len(scores), len(laws))), np.zeros((len(scores), 2 * len(smooth)))
        for i, (column, (_, law), row) in enumerate(zip(smooth, chosen, scores.T, strict=True)):
            slope = (law.at(row + spacing / 2) - law.at(row - spacing / 2)) / spacing
            values[:, list(laws).index(column)] = law.at(row)
            cells[:, 2 * i] = (math.sqrt(1 - spacing**2 / 4) - 1) * row * slope
            cells[:, 2 * i + 1] = spacing * slope
        tables.append(np.c_[values, cells, weights * math.prod(mass for mass, _ in chosen)])
    table = np.concatenate(tables)
    if program.is_constrained and smooth:
        table = np.r_[table, _corners(laws, smooth, table.shape[1])]
    for place, (column, law) in enumerate(laws.items()):
        if column in held:
            table[:, place] = held[column]
        elif law.is_discrete:
            if len(table) * len(law.atoms[0]) > most:
                return None
            both = product_of([table, np.column_stack(law.atoms)])
            both[:, place], both[:, -3] = both[:, -2], both[:, -3] * both[:, -1]
            table = both[:, :-2]
    rows, cell_rows = (tuple(map(tuple, t.tolist())) for t in np.hsplit(table[:, :-1], [len(laws)]))
    return Draws(rows, tuple(table[:, -1].tolist()), tuple(smooth), cell_rows)


def _with_tails(draws: Draws, laws: Mapping[int, Law]) -> Draws:
    """Return the draws with extra rows far out along each noise.

    Those rows show whether a cost comes from the tails.
    """
    step, middle = 1 / 8, int(np.argmax(draws.weights))
    scores = np.arange(FARTHEST_SCORE + 2 * step, SCORES[-1], step)
    scores = np.r_[-scores, scores]
    rows = np.tile(draws.rows[middle], (len(draws.smooth), len(scores), 1))
    for block, column in zip(rows, draws.smooth, strict=True):
        block[:, list(laws).index(column)] = laws[column].at(scores)
    weights = step * np.exp(-(scores**2) / 2) / math.sqrt(2 * math.pi)
    return replace(
        draws,
        rows=(*draws.rows, *map(tuple, rows.reshape(-1, len(laws)).tolist())),
        weights=draws.weights + tuple(weights.tolist()) * len(rows),
        cells=draws.cells + (draws.cells[middle],) * (len(rows) * len(scores)),
    )


def _corners(laws: Mapping[int, Law], smooth: Sequence[int], width: int) -> np.ndarray:
    ends = np.zeros((1, 0))
    for column, law in laws.items():
        # A law that has to be cut is cut at both ends, as a lognormal one is never near 0.
        is_bounded = np.isfinite(law.support).all()
        far = np.array(law.support) if is_bounded else law.at([-FARTHEST_SCORE, FARTHEST_SCORE])
        ends = product_of([ends, far[:, None] if column in smooth else np.zeros((1, 1))])
    return np.c_[ends, np.zeros((len(ends), width - len(laws) - 1)), np.full(len(ends), UNSEEN)]
