"""The courses that plays take in the reduced state, and what each comes to."""

from dataclasses import dataclass, fields

import numpy as np

from ...common.constants import FADED_COST, NEAR_PEAK


@dataclass(frozen=True)
class Courses:
    """Each field has the plays along its last axis."""

    z: np.ndarray  # (steps + 1, axes, plays)
    has_arrived: np.ndarray
    is_broken: np.ndarray  # it left the allowed set before that, or had no admissible control
    is_void: np.ndarray  # it met an undefined step before either
    cost: np.ndarray
    weight: np.ndarray  # of what it pays after its last step
    flaw: np.ndarray  # how far it is from winning, or 0
    merit: np.ndarray  # of two plays with the same flaw, the controller prefers the lesser
    end: np.ndarray  # the step after which nothing counts
    critical: np.ndarray  # the step that decides it: its end, its closest call, or its cheapest

    def taken(self, plays: np.ndarray) -> "Courses":
        return Courses(*(getattr(self, field.name)[..., plays] for field in fields(self)))

    def joined(self, other: "Courses") -> "Courses":
        pairs = ((getattr(self, field.name), getattr(other, field.name)) for field in fields(self))
        return Courses(*(np.concatenate(pair, axis=-1) for pair in pairs))

    def until(self, steps: np.ndarray) -> np.ndarray:
        """Return the states, with NaN after so many steps of each play."""
        is_met = np.arange(len(self.z))[:, None] <= steps
        is_met &= (abs(self.z) < 1e30).all(axis=1)
        return np.where(is_met[:, None], self.z, np.nan)

    def points(self, steps: np.ndarray) -> np.ndarray:
        """Return the same states in one list, with a row for each axis."""
        z = self.until(steps).transpose(1, 0, 2)
        return z[:, ~np.isnan(z[0])]

    def usual_points(self, steps: np.ndarray, stray: float) -> np.ndarray:
        """Return those, within the range that all but the `stray` share of the plays keep to."""
        if not (z := self.until(steps)[..., steps >= 0]).size:
            return self.points(steps)
        lo = np.quantile(np.nanmin(z, axis=0), stray, axis=1, method="nearest")
        hi = np.quantile(np.nanmax(z, axis=0), 1 - stray, axis=1, method="nearest")
        return self.points(steps).clip(lo[:, None], hi[:, None])


@dataclass(frozen=True)
class Looks:
    """The sets along some plays: at the first state, and after each substep."""

    is_allowed: np.ndarray  # (looks, plays)
    is_goal: np.ndarray
    is_defined: np.ndarray
    allowed_margin: np.ndarray
    goal_margin: np.ndarray


@dataclass(frozen=True)
class Payments:
    """What some plays would pay at each state, if no set ended them."""

    stage: np.ndarray  # (steps, plays)
    discount: np.ndarray
    terminal: np.ndarray  # (steps + 1, plays)
    has_horizon: bool
    join: np.ufunc


def first(flags: np.ndarray) -> np.ndarray:
    """Return the first row in which each column is true, or the number of rows."""
    return np.where(flags.any(axis=0), flags.argmax(axis=0), len(flags))


def _first_near_peak(values: np.ndarray) -> np.ndarray:
    """Return the first step at which each play is near its peak.

    A play that comes back from a long way off to do a little better has not needed that way.
    """
    peak, is_before = values.max(axis=0), np.arange(len(values))[:, None] <= values.argmax(axis=0)
    rise = peak - values.min(axis=0, initial=np.inf, where=is_before)
    return first(values >= peak - NEAR_PEAK * rise).clip(0, len(values) - 1)


def _early_turn(values: np.ndarray) -> np.ndarray:
    """Return where each column turns for the second time, or the first, or else its end.

    A plan has no feedback, so what an unstable plant does later says nothing of the policy.
    """
    rises = np.diff(values, axis=0, append=values[-1:]) > 0
    turns = (rises != np.r_[rises[:1], rises[:-1]]).cumsum(axis=0)
    return first(turns >= turns[:-1].max(axis=0, initial=1).clip(1, 2)).clip(0, len(values) - 1)


@np.errstate(all="ignore")
def judged(z: np.ndarray, looks: Looks, payments: Payments | None, has_goal: bool) -> Courses:
    steps, count = len(z) - 1, len(looks.is_allowed)
    substeps = (count - 1) // max(steps, 1) or 1
    arrival, breach = first(looks.is_allowed & looks.is_goal), first(~looks.is_allowed)
    has_arrived, is_broken = arrival < breach, breach < arrival
    last_look = np.minimum(arrival, breach)
    is_void = first(~looks.is_defined) <= np.minimum(last_look, count - 1)
    end = np.minimum(-(-last_look // substeps), steps)
    # A play goes on through obstacles, so that one which meets less of them ranks higher.
    excess = np.where(looks.is_allowed, 0, np.maximum(looks.allowed_margin, 1e-30)).cumsum(axis=0)
    if has_goal:
        shortfall = excess + np.maximum(looks.goal_margin, 1e-30)
        flaw, merit = shortfall.min(axis=0), 1.0 * end
        critical = np.where(has_arrived, end, -(-shortfall.argmin(axis=0) // substeps))
    else:
        flaw, merit = excess[-1], looks.allowed_margin.max(axis=0)
        critical = np.where(is_broken, end, -(-_first_near_peak(looks.allowed_margin) // substeps))
    cost, weight = np.zeros(len(end)), np.zeros(len(end))
    if payments is not None and payments.join is np.maximum:
        weights = np.cumprod(np.r_[np.ones((1, len(end))), payments.discount], axis=0)
        levels = weights * np.r_[payments.stage, payments.terminal[-1:]]
        cost, weight = levels.max(axis=0), weights[-1] * (not payments.has_horizon)
        is_void |= ~np.isfinite(cost)
        merit = np.where(np.isfinite(cost), cost, np.inf)
        critical = _early_turn(levels)
    elif payments is not None:
        weights = np.cumprod(np.r_[np.ones((1, len(end))), payments.discount], axis=0)
        is_paid = np.arange(steps)[:, None] < np.where(has_arrived, end, steps)
        paid = np.where(is_paid, weights[:-1] * payments.stage, 0)
        cost = paid.sum(axis=0)
        weight = np.where(has_arrived, 0, weights[-1])
        if payments.has_horizon:
            cost, weight = (
                cost + np.where(weight > 0, weight * payments.terminal[-1], 0),
                0 * weight,
            )
        is_void |= ~np.isfinite(cost) & ~is_broken
        merit = np.where(np.isfinite(cost), cost, np.inf)
        if not has_goal and steps:
            rates = np.r_[payments.stage, payments.stage[-1:]] + payments.terminal
            cheapest = _first_near_peak(-np.nan_to_num(rates, nan=1e30).clip(-1e30, 1e30))
            critical = np.where(is_broken, end, cheapest)
        if not payments.has_horizon:
            sums = abs(paid).cumsum(axis=0)
            faded = 1 + first(sums >= (1 - FADED_COST) * sums[-1:])
            end = np.where(is_broken | has_arrived, end, np.minimum(end, faded))
    flaw = np.where(has_arrived, 0, flaw)
    critical = np.minimum(critical, end)
    return Courses(z, has_arrived, is_broken, is_void, cost, weight, flaw, merit, end, critical)
