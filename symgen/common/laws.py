"""The distribution of one noise, and what a solve needs to know of it.

Every law is read through normal scores: the score s stands for the quantile at Phi(s). So one rule
draws from all of them, and one quadrature serves for all.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..errors import ModelError
from .constants import MOST_ATOMS, RAREST_ATOM

NORMAL, ATOMS, QUANTILES = "norm", "atoms", "quantiles"
SCORES = np.linspace(-8, 8, 1025)  # at which the quantiles are tabled


@dataclass(frozen=True)
class Law:
    """That of loc + scale X. Its numbers may be formulas in the parameters, until a solve.

    X is of a `family` in scipy.stats, with these `shapes`. Or the shapes are the values and then
    the probabilities of its ATOMS, or its QUANTILES at the SCORES.
    """

    family: str
    shapes: tuple[Any, ...] = ()
    loc: Any = 0.0
    scale: Any = 1.0

    @property
    def numbers(self) -> tuple[Any, ...]:
        return *self.shapes, self.loc, self.scale

    def mapped(self, new: Callable[[Any], Any]) -> "Law":
        """With each formula replaced."""
        *shapes, loc, scale = (v if isinstance(v, float) else new(v) for v in self.numbers)
        return Law(self.family, tuple(shapes), loc, scale)

    @property
    def standard(self) -> "Law":
        return Law(self.family, self.shapes)

    @property
    def is_discrete(self) -> bool:
        if self.family in (NORMAL, ATOMS, QUANTILES):
            return self.family == ATOMS
        return hasattr(scipy_family(self.family), "pmf")

    def at(self, scores: Any) -> np.ndarray:
        if self.family == NORMAL:
            return self.loc + abs(self.scale) * np.asarray(scores)
        if not self.is_discrete:
            return np.interp(scores, SCORES, self.quantiles)
        values, weights = self.atoms
        return values[np.searchsorted(weights.cumsum()[:-1], normal_share(scores))]

    def share_below(self, x: np.ndarray) -> np.ndarray:
        """The distribution function of a continuous law."""
        return normal_share(np.interp(x, self.quantiles, SCORES, -np.inf, np.inf))

    @property
    def quantiles(self) -> np.ndarray:
        return (self.loc + self.scale * _quantiles(self.standard))[:: -1 if self.scale < 0 else 1]

    @property
    def atoms(self) -> tuple[np.ndarray, np.ndarray]:
        """The values that can occur, and their probabilities."""
        values, weights = _atoms(self.standard)
        return self.loc + self.scale * values, weights

    @property
    def support(self) -> tuple[float, float]:
        if self.family in (NORMAL, ATOMS, QUANTILES):
            own = self.shapes[: len(self.shapes) // (1 + (self.family == ATOMS))]
            ends = (min(own), max(own)) if own else (-math.inf, math.inf)
        else:
            ends = scipy_family(self.family).support(*self.shapes)
        lo, hi = sorted(self.loc + (self.scale and self.scale * float(end)) for end in ends)
        return lo, hi

    @property
    def centre(self) -> float:
        """The mean; or the median, if the tails decide the mean."""
        if self.family == NORMAL or self.is_discrete:
            return float(self.at(0))
        finite = np.nan_to_num(self.quantiles, posinf=0, neginf=0)
        weights = np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum()
        is_heavy = abs(finite * weights)[abs(SCORES) > 6].sum() > 1e-3 * abs(finite) @ weights
        return float(self.at(0) if is_heavy else finite @ weights)


def normal_share(scores: Any) -> np.ndarray:
    from scipy.special import ndtr

    return ndtr(scores)


def scipy_family(name: str) -> Any:
    from scipy import stats

    if not isinstance(found := getattr(stats, name, None), stats.rv_continuous | stats.rv_discrete):
        raise ModelError(f"scipy.stats has no distribution {name}")
    return found


def tabled(lower: Callable[[Any], Any], upper: Callable[[Any], Any]) -> np.ndarray:
    """The quantiles, from the functions that invert the lower and the upper tail."""
    tail = normal_share(SCORES[SCORES <= 0])
    # SciPy may give up far out in a tail. What is missing there is filled in by the caller.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        return np.r_[lower(tail), upper(tail[-2::-1])]


def _invalid(law: Law) -> ModelError:
    shapes = ", ".join(f"{value:g}" for value in law.shapes[:12])
    return ModelError(f"{law.family}({shapes}) is not a valid distribution")


@lru_cache(maxsize=64)
def _quantiles(law: Law) -> np.ndarray:
    if law.family in (NORMAL, QUANTILES):
        return np.array(law.shapes) if law.shapes else SCORES
    frozen = scipy_family(law.family)(*law.shapes)
    found = tabled(frozen.ppf, frozen.isf)
    if not np.isfinite(found[abs(SCORES) <= 5]).all():
        raise _invalid(law)
    is_known = np.isfinite(found)
    return np.maximum.accumulate(np.interp(SCORES, SCORES[is_known], found[is_known]))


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
