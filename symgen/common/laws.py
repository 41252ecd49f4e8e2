"""The distribution of one noise, and what a solve needs to know of it.

Every law is read through normal scores: the score s stands for the quantile at Phi(s). So one rule
draws from all of them, and one quadrature serves for all. A table of quantiles would spread mass
over a gap in the density, so a law is cut into pieces at its gaps.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import ModelError
from .constants import GAP_RATIO, MOST_ATOMS, MOST_GAPS, RAREST_ATOM
from .numbers import Numbers

NORMAL, ATOMS, QUANTILES, PIECES = "norm", "atoms", "quantiles", "pieces"
SCORES = np.linspace(-8, 8, 1025)  # at which the quantiles are tabled

Inverse = Callable[[Numbers], Numbers]  # of a tail's probability


@dataclass(frozen=True)
class Law:
    """The distribution of loc + scale X.

    Until a solve, its numbers may be formulas in the parameters.

    X is of a `family` in scipy.stats, with these `shapes`. Or the shapes are the values and then
    the probabilities of its ATOMS, or its QUANTILES at the SCORES, or for each of its PIECES the
    probability and then the quantiles.
    """

    family: str
    shapes: tuple[Any, ...] = ()
    loc: Any = 0.0
    scale: Any = 1.0

    @property
    def numbers(self) -> tuple[Any, ...]:
        return *self.shapes, self.loc, self.scale

    def mapped(self, new: Callable[[Any], Any]) -> "Law":
        """Return the law with `new` applied to each of its numbers that is not a float."""
        *shapes, loc, scale = (v if isinstance(v, float) else new(v) for v in self.numbers)
        return Law(self.family, tuple(shapes), loc, scale)

    @property
    def standard(self) -> "Law":
        return Law(self.family, self.shapes)

    @property
    def is_discrete(self) -> bool:
        if self.family in (NORMAL, ATOMS, QUANTILES, PIECES):
            return self.family == ATOMS
        return hasattr(scipy_family(self.family), "pmf")

    @property
    def pieces(self) -> list[tuple[float, "Law"]]:
        """Return the probability and law of each part between gaps in the density, lowest first."""
        if self.family in (NORMAL, QUANTILES) or self.is_discrete:
            return [(1.0, self)]
        pieces = _pieces(self.standard)[:: -1 if self.scale < 0 else 1]
        return [(mass, Law(QUANTILES, table, self.loc, self.scale)) for mass, table in pieces]

    def at(self, scores: Numbers | Sequence[float]) -> np.ndarray:
        if self.family == NORMAL:
            return self.loc + abs(self.scale) * np.asarray(scores)
        if self.is_discrete:
            values, weights = self.atoms
            return values[np.searchsorted(weights.cumsum()[:-1], normal_share(scores))]
        if len(pieces := self.pieces) == 1:
            return np.interp(scores, SCORES, pieces[0][1]._quantiles)
        from scipy.special import ndtri

        quantiles, below, above = np.zeros(np.shape(scores)), 0.0, 1.0
        for mass, piece in pieces:
            above = max(above - mass, 0)
            lower = ((normal_share(scores) - below) / mass).clip(0, 1)
            upper = ((normal_share(np.negative(scores)) - above) / mass).clip(0, 1)
            in_piece = np.where(lower < 0.5, ndtri(lower), -ndtri(upper)).clip(*SCORES[[1, -2]])
            quantiles, below = (
                np.where((lower > 0) | (below == 0), piece.at(in_piece), quantiles),
                below + mass,
            )
        return quantiles

    def share_below(self, x: np.ndarray) -> np.ndarray:
        """Return the cumulative distribution function of a continuous law at `x`."""
        shares = [
            mass * normal_share(np.interp(x, piece._quantiles, SCORES, -np.inf, np.inf))
            for mass, piece in self.pieces
        ]
        return np.sum(shares, axis=0)

    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Return quadrature nodes and weights for the moments of a continuous law."""
        density = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
        values = np.array([piece._quantiles for _, piece in self.pieces])
        return values, np.array([mass * density for mass, _ in self.pieces])

    @property
    def _quantiles(self) -> np.ndarray:
        """Return the quantiles at the SCORES of a law that is in one piece."""
        table = SCORES if self.family == NORMAL else np.array(self.shapes)
        return (self.loc + self.scale * table)[:: -1 if self.scale < 0 else 1]

    @property
    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the values that a discrete law can take, and their probabilities."""
        values, weights = _atoms(self.standard)
        return self.loc + self.scale * values, weights

    @property
    def support(self) -> tuple[float, float]:
        if self.family == PIECES:
            ends = self.shapes[1], self.shapes[-1]
        elif self.family in (NORMAL, ATOMS, QUANTILES):
            values = self.shapes[: len(self.shapes) // (1 + (self.family == ATOMS))]
            ends = (min(values), max(values)) if values else (-math.inf, math.inf)
        else:
            ends = scipy_family(self.family).support(*self.shapes)
        lo, hi = sorted(self.loc + (self.scale and self.scale * float(end)) for end in ends)
        return lo, hi

    @property
    def centre(self) -> float:
        """Return the mean, or the median if the law is discrete or its tails dominate the mean."""
        if self.family == NORMAL or self.is_discrete:
            return float(self.at(0))
        values, weights = self.samples()
        terms = np.nan_to_num(values, posinf=0, neginf=0) * weights
        is_heavy = abs(terms)[:, abs(SCORES) > 6].sum() > 1e-3 * abs(terms).sum()
        return float(self.at(0) if is_heavy else terms.sum())


def normal_share(scores: ArrayLike) -> np.ndarray:
    from scipy.special import ndtr

    return ndtr(scores)


def scipy_family(name: str) -> Any:
    from scipy import stats

    if not isinstance(
        family := getattr(stats, name, None), stats.rv_continuous | stats.rv_discrete
    ):
        raise ModelError(f"scipy.stats has no distribution {name}")
    return family


def tabled(lower: Inverse, upper: Inverse, start: float = 0, stop: float = 1) -> np.ndarray:
    """Return the quantiles of the part between the cumulative probabilities `start` and `stop`.

    `lower` and `upper` are the inverses of the distribution function and the survival function.
    """
    tail = (stop - start) * normal_share(SCORES[SCORES <= 0])
    # SciPy may give up far out in a tail. What is missing there is filled in later.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return np.r_[lower(start + tail), upper(1 - stop + tail[-2::-1])]


def cut_at_gaps(
    table: np.ndarray, lower: Inverse, upper: Inverse
) -> list[tuple[float, np.ndarray]]:
    """Return the probability and the quantiles of each piece, given the `table` of the whole."""
    whole = _filled(table)
    pieces, gaps = [(0.0, 1.0, whole)], np.zeros((0, 2))
    # The table of a piece is finer than that of the whole, and may show more gaps.
    while len(
        more := np.vstack([_gaps(*piece, lower) for piece in pieces])[: MOST_GAPS - len(gaps)]
    ):
        gaps = np.sort(np.r_[gaps, more], axis=0)
        shares = np.r_[0, gaps.ravel(), 1].reshape(-1, 2)
        ends = np.r_[whole[0], lower(gaps.ravel()), whole[-1]].reshape(-1, 2)
        pieces = [
            (start, stop, _filled(tabled(lower, upper, start, stop)).clip(lo, hi))
            for (start, stop), (lo, hi) in zip(shares, ends, strict=True)
            if stop > start
        ]
    return [(float(stop - start), quantiles) for start, stop, quantiles in pieces]


def _filled(table: np.ndarray) -> np.ndarray:
    is_known = np.isfinite(table)
    return np.maximum.accumulate(np.interp(SCORES, SCORES[is_known], table[is_known]))


def _gaps(start: float, stop: float, table: np.ndarray, lower: Inverse) -> np.ndarray:
    """Return the shares just below and above each leap of some quantiles, the largest first."""
    rises, cells = np.diff(table), np.flatnonzero(abs(SCORES) <= 5)
    around = (
        np.minimum(rises[cells - 2], rises[cells - 3]),
        rises[cells + 2].clip(None, rises[cells + 3]),
    )
    is_steep = rises[cells] > GAP_RATIO * np.maximum(*around) + 1e-9 * np.ptp(table[cells])
    cells = cells[is_steep]
    cells = cells[np.argsort(-rises[cells] * np.exp(-(SCORES[cells] ** 2) / 2))[:MOST_GAPS]]
    gaps = start + (stop - start) * normal_share(SCORES[np.c_[cells, cells + 1]])
    rows = np.arange(len(cells))
    for _ in range(36 * bool(len(cells))):  # which leaves a probability of 1e-13 between the two
        shares = np.linspace(gaps[:, 0], gaps[:, 1], 3, axis=1)
        steeper = np.diff(np.reshape(lower(shares.ravel()), shares.shape)).argmax(axis=1)
        gaps = np.c_[shares[rows, steeper], shares[rows, steeper + 1]]
    leaps = np.diff(np.reshape(lower(gaps.ravel()), gaps.shape))[:, 0] if len(cells) else 0
    return gaps[leaps > rises[cells] / 1000]  # where the density is only low, no leap is left


def _invalid(law: Law) -> ModelError:
    shapes = ", ".join(f"{value:g}" for value in law.shapes[:12])
    return ModelError(f"{law.family}({shapes}) is not a valid distribution")


@lru_cache(maxsize=64)
def _pieces(law: Law) -> list[tuple[float, tuple[float, ...]]]:
    if law.family == PIECES:
        rows = np.reshape(law.shapes, (-1, 1 + len(SCORES))).tolist()
        return [(mass, tuple(table)) for mass, *table in rows]
    frozen = scipy_family(law.family)(*law.shapes)
    table = tabled(frozen.ppf, frozen.isf)
    if not np.isfinite(table[abs(SCORES) <= 5]).all():
        raise _invalid(law)
    return [
        (mass, tuple(quantiles.tolist()))
        for mass, quantiles in cut_at_gaps(table, frozen.ppf, frozen.isf)
    ]


@lru_cache(maxsize=64)
def _atoms(law: Law) -> tuple[np.ndarray, np.ndarray]:
    if law.family == ATOMS:
        values, weights = np.reshape(law.shapes, (2, -1))
    else:
        frozen = scipy_family(law.family)(*law.shapes)
        lo, hi = frozen.support()
        lo = lo if math.isfinite(lo) else frozen.ppf(RAREST_ATOM)
        if not (math.isfinite(hi) or frozen.sf(lo + MOST_ATOMS) > RAREST_ATOM):
            hi = frozen.isf(RAREST_ATOM)  # which would count its way out along a heavy tail
        if not hi - lo < MOST_ATOMS:
            many = f"{law.family} takes more than {MOST_ATOMS:,} values; use a continuous law"
            raise ModelError(many) if hi > lo else _invalid(law)
        values = np.arange(lo, hi + 1.0)
        weights = frozen.pmf(values)
    if not (weights.min() >= 0 and abs(weights.sum() - 1) < 1e-6):
        raise _invalid(law)
    return values[weights > 0], weights[weights > 0] / weights.sum()
