"""Where plays go from the user's states. It is all that is known before there is a grid."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ...common.constants import (
    CHEAP_SHARE,
    FAR_MARK,
    FIRST_STEPS,
    SEARCH_PLAYS,
    SEARCH_STARTS,
    STRAY_SHARE,
    SURVEY_STEPS,
    SURVEY_WORK,
)
from ...common.grid import Axis, Grid
from ...common.table_data import TableData
from ...ir.program import Program
from ..audit.samples import reduced
from ..core.probe import Probe
from ..search.arena import Arena
from ..search.courses import Courses
from ..search.evolution import best_courses
from ..search.plans import random_plans
from ..setup.pace import FADED
from ..timing.step_choice import filling, gridless_step


@dataclass(frozen=True)
class Survey:
    starts: np.ndarray  # the user's states, reduced
    chosen: np.ndarray  # the one from which each of the best plays began
    best: Courses  # the controller's, each against one random disturbance
    needed: np.ndarray  # (axes, count): the states that the box must hold
    met: np.ndarray  # (axes, count): some of all that plays came to


def gridless(
    program: Program,
    parameters: tuple[float, ...],
    horizon: int | None,
    tables: tuple[TableData, ...],
) -> Probe:
    """Return a probe whose grid says no more than that an angle is taken from -pi to pi."""
    turn, line = Axis.periodic(-math.pi, math.pi, 4), Axis(0, 1, 2)
    grid = Grid(*(turn if is_angle else line for is_angle in program.angles))
    return Probe(program, grid, parameters, horizon, tables)


def with_survey_step(probe: Probe, x: np.ndarray, duration: float | None) -> Probe:
    """Return a probe in continuous time with a step for the plays from these full states."""
    horizon, step = filling(duration, gridless_step(probe, reduced(probe, x), duration))
    return replace(probe, horizon=horizon, parameters=(*probe.parameters[:-1], step))


def survey(probe: Probe, starts: np.ndarray) -> Survey:
    arena, program, random = Arena(probe), probe.program, np.random.default_rng(0)
    is_alone = not (arena.disturbances.has_choice or program.is_random)
    searched = _spread_over(starts, random)
    for steps in _lengths(arena, starts):
        chosen, best = searched, _searched(arena, starts[:, searched], steps)
        if is_alone:
            order = np.lexsort((best.merit, best.flaw, best.is_void, searched))
            chosen, firsts = np.unique(searched[order], return_index=True)
            best = best.taken(order[firsts])
        tried = _tried(arena, starts, steps, random)
        if not _gets_on(program, best, tried, steps):
            break
    usual = _usual_lengths(program, starts, best, tried)
    needed = np.c_[
        starts,
        best.points(best.critical),
        tried.usual_points(usual, STRAY_SHARE[program.is_random]),
    ]
    # A play that has time left and gets no nearer to its target may have missed a detour.
    if program.has_goal and (~best.has_arrived & ~best.is_broken & (best.critical < steps)).any():
        needed = np.c_[needed, _detours(tried, needed, steps)]
    if program.paid:
        needed = np.c_[needed, _forced(best, tried, chosen, starts)]
    if arena.disturbances.has_choice and not (program.is_chance or program.has_goal):
        needed = np.c_[needed, _first_crashes(tried, starts.shape[1])]
    first = np.minimum(tried.end, FIRST_STEPS)
    met = np.c_[best.points(best.critical), tried.points(np.maximum(usual, first))]
    return Survey(starts, chosen, best, needed, np.c_[starts, random.choice(met, 4000, axis=1)])


def _usual_lengths(
    program: Program, starts: np.ndarray, best: Courses, tried: Courses
) -> np.ndarray:
    """Return the number of steps of each random play that the box is to hold."""
    shows_way = best.has_arrived.all() if program.has_goal else bool(program.paid)
    if program.is_chance or not shows_way:
        # It is the bad plays that decide, or no good one is known. Each counts to its closest call.
        return np.maximum(tried.critical, np.minimum(tried.end, FIRST_STEPS))
    # Otherwise they need only give each axis a scale.
    if program.has_goal:
        return np.minimum(tried.end, max(FIRST_STEPS, np.median(best.critical) // 8))
    # A cost keeps the inputs moderate, so the dear plays overrate its box.
    has_scales = np.ptp(np.c_[starts, best.points(best.critical)], axis=1).all()
    is_cheap = tried.merit <= np.quantile(tried.merit, CHEAP_SHARE, method="higher")
    return np.minimum(tried.end, is_cheap * (1 if has_scales else FIRST_STEPS))


def _spread_over(starts: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Return the indices of the starts to search from, the outermost first.

    If there are few, each is searched more than once, with other luck.
    """
    outermost = np.r_[starts.argmin(axis=1), starts.argmax(axis=1)]
    chosen = list(dict.fromkeys([*outermost, *random.permutation(starts.shape[1])]))[:SEARCH_STARTS]
    return np.resize(chosen, len(chosen) * max(SEARCH_STARTS // 2 // len(chosen), 1))


def _lengths(arena: Arena, starts: np.ndarray) -> list[int]:
    """Return the lengths of the plays, to be tried in turn.

    A cost shows no slope toward a far optimum.
    """
    probe = arena.probe
    most = max(int(4 * SURVEY_WORK / arena.work(1, SEARCH_PLAYS)), SURVEY_STEPS[0])
    if probe.horizon is not None:
        return [min(probe.horizon, most)]
    if probe.program.paid and not probe.program.has_goal:
        point = probe.point(np.random.default_rng(0), starts.shape[1])
        (discounts,) = arena.at([probe.graphs.step_discount], starts, u=point["u"], w=point["w"])
        discount = float(np.nan_to_num(discounts, nan=1).max().clip(0.5, 0.99))
        return [min(math.ceil(math.log(FADED) / math.log(discount)), SURVEY_STEPS[1] * 2, most)]
    return [SURVEY_STEPS[0], *(steps for steps in SURVEY_STEPS[1:] if steps <= most / 8)]


def _searched(arena: Arena, starts: np.ndarray, steps: int) -> Courses:
    reply = arena.random_reply(np.random.default_rng(1), steps, starts.shape[1])

    def play(z: np.ndarray, plans: np.ndarray) -> Courses:
        return arena.play(z, steps, arena.planned_control(plans), reply)

    generations = max(int(SURVEY_WORK / arena.work(max(steps, 1), SEARCH_PLAYS)), 2)
    size = SEARCH_PLAYS // starts.shape[1]
    best, plans = best_courses(play, arena.controls, starts, steps, size, generations)
    if not (arena.probe.program.is_random and arena.probe.program.paid):
        return best
    # A plan that has known its luck goes where no policy can, so each is played with other luck.
    reply = arena.random_reply(np.random.default_rng(2), steps, starts.shape[1])
    return play(starts, plans)


def _tried(arena: Arena, starts: np.ndarray, steps: int, random: np.random.Generator) -> Courses:
    """Return the plays of random plans of both players, from each of the states in turn."""
    count = 2 * SEARCH_PLAYS
    control = arena.planned_control(random_plans(random, steps, len(arena.controls.tables), count))
    z = starts[:, np.arange(count) % starts.shape[1]]
    return arena.play(z, steps, control, arena.random_reply(random, steps, count))


def _gets_on(program: Program, best: Courses, tried: Courses, steps: int) -> bool:
    """Return whether longer plays may yet reach a target, or meet an obstacle that these near."""
    if program.has_goal:
        return not best.has_arrived.all()
    return bool((best.critical > 0.9 * steps).any() or (tried.critical > 0.9 * steps).mean() > 0.05)


def _forced(best: Courses, tried: Courses, chosen: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """Return how far every play goes along each axis, the best ones too.

    No input stops such a drift.
    """
    owners, corners = np.arange(len(tried.end)) % starts.shape[1], []
    ways = best.until(best.end), tried.until(tried.end)
    for start in np.unique(chosen):
        z = np.concatenate([ways[0][..., chosen == start], ways[1][..., owners == start]], axis=-1)
        corners += [np.nanmin(z, axis=0).max(axis=1), np.nanmax(z, axis=0).min(axis=1)]
    return np.transpose(corners)


def _detours(tried: Courses, needed: np.ndarray, steps: int) -> np.ndarray:
    """Return the states that plays reach in half of the time.

    Those that run away, as an unstable state does, are clipped.
    """
    z = tried.usual_points(np.minimum(tried.end, steps // 2), STRAY_SHARE[0])
    lo, hi = needed.min(axis=1, keepdims=True), needed.max(axis=1, keepdims=True)
    reach = FAR_MARK[1] * (hi - lo)
    return z.clip(lo - reach, hi + reach)


def _first_crashes(tried: Courses, starts: int) -> np.ndarray:
    """Return the states of the quickest play from each start that crashes.

    However few of the opponent's plans lead to a crash, the quickest of them matter.
    """
    owners, steps = np.arange(len(tried.end)) % starts, np.full(len(tried.end), -1)
    order = np.lexsort((tried.end, ~tried.is_broken, owners))
    quickest = order[np.unique(owners[order], return_index=True)[1]]
    steps[quickest] = np.where(tried.is_broken, tried.end, -1)[quickest]
    return tried.points(steps)
