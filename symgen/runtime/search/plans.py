"""Plans: inputs that are held and then switched, whatever the state does.

A plan has a share from 0 to 1 for each step and each factor of an input set. The share picks a row
of the factor's table, so shares that are close pick values of an Interval that are close. An array
of plans has the shape (steps, factors, plans).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...common.concurrency import cached_property
from ...common.constants import FEW_INPUTS, MOST_SWITCHES, SEARCH_PIECES, SPARE_INPUTS
from ...ir.input_tables import divided, factor_tables, product_of
from ...ir.program import Inputs


@dataclass(frozen=True)
class Menu:
    """The values among which one player chooses, with a table for each factor."""

    tables: list[np.ndarray]

    @property
    def has_choice(self) -> bool:
        return any(len(table) > 1 for table in self.tables)

    def values(self, shares: np.ndarray) -> np.ndarray:
        """Return the inputs that the shares pick. The factors and the inputs are along axis -2."""
        columns = [np.zeros((*shares.shape[:-2], shares.shape[-1], 0))]
        for factor, table in enumerate(self.tables):
            rows = (shares[..., factor, :] * len(table)).astype(np.intp)
            columns.append(table[rows.clip(0, len(table) - 1)])
        return np.ascontiguousarray(np.swapaxes(np.concatenate(columns, axis=-1), -1, -2))

    @cached_property
    def spares(self) -> np.ndarray:
        """The shares to fall back on where a planned input is not admissible."""
        most = max(round(SPARE_INPUTS ** (1 / max(len(self.tables), 1))), 2)
        shares = [np.linspace(0, 1, min(len(table), most))[:, None] for table in self.tables]
        return product_of(shares).T


def menu_of(inputs: Inputs, parameters: Sequence[float], is_listed: bool) -> Menu:
    """Return the input values that a search may choose from.

    Unless the player keeps to the listed values, an Interval or a Ball has many more.
    """
    inputs = replace(inputs, draws=None)
    if is_listed:
        return Menu(factor_tables(inputs, parameters))
    tables = factor_tables(
        divided(inputs) if inputs.balls and inputs.size < FEW_INPUTS else inputs, parameters
    )
    for factor, table in enumerate(tables):
        if inputs.continuous[factor]:
            pieces = len(table) - 1
            tables[factor] = np.linspace(
                table[0], table[-1], pieces * (SEARCH_PIECES // pieces + 1) + 1
            )
    return Menu(tables)


def random_plans(random: np.random.Generator, steps: int, factors: int, count: int) -> np.ndarray:
    """Return random piecewise constant plans. Most have few switches, and early ones."""
    switches = np.floor((MOST_SWITCHES + 2) ** random.random(count)) - 1
    times = steps * random.random((MOST_SWITCHES, count)) ** random.choice([1, 1, 3], count)
    times[np.arange(MOST_SWITCHES)[:, None] >= switches] = steps
    stretch = (np.arange(steps)[:, None, None] > times).sum(axis=1)
    held = _held(random, (MOST_SWITCHES + 1, factors, count))
    return np.take_along_axis(held, stretch[:, None], axis=0)


def _held(random: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Return random shares of a range, which favour its ends and its middle.

    Those are the likeliest to be best.
    """
    usual = random.integers(0, 3, shape) / 2
    return np.where(random.random(shape) < 0.3, usual, random.random(shape)).astype(np.float32)


def mutated(random: np.random.Generator, plans: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Change each plan in one stretch that begins before its end, and half of them in two."""
    count = plans.shape[-1]
    plans = _changed(random, plans, ends)
    twice = np.flatnonzero(random.random(count) < 0.5)
    plans[..., twice] = _changed(random, plans[..., twice], ends[twice])
    return plans


def _changed(random: np.random.Generator, plans: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return the plans with one random stretch of each changed.

    The stretch is held at a new input, or nudged, or all that follows is moved in time.
    """
    steps, factors, count = plans.shape
    kind, now = random.integers(0, 3, count), np.arange(steps)[:, None]
    length = np.floor((2.0 * steps) ** random.random(count)).astype(int)
    start = np.maximum(random.uniform(-0.1, 1, count) * (ends + 1), 0).astype(int)
    shift = (kind == 0) * random.choice([-1, 1], count) * (1 + length // 4)
    source = np.where(now >= start, now + shift, now).clip(0, steps - 1)
    plans = np.take_along_axis(plans, source[:, None], axis=0)
    nudge = random.normal(size=(factors, count)) * 0.5 * 0.03 ** random.random(count)
    new = np.where(kind == 1, _held(random, (factors, count)), plans + nudge.astype(np.float32))
    is_chosen = random.random((factors, count)) < max(0.6, 1 / max(factors, 1))
    is_within = (now >= start) & (now < start + length) & (kind > 0)
    return np.where(is_within[:, None] & is_chosen, new.clip(0, 1), plans)
