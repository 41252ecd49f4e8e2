"""The search itself: random plans, of which the best are kept and changed, over and over."""

from collections.abc import Callable

import numpy as np

from ...common.constants import ELITE_SHARE, MOST_GENERATIONS, SEARCH_GAIN, SEARCH_PATIENCE
from .arena import Arena
from .courses import Courses
from .plans import Menu, mutated, random_plans


def best_courses(
    play: Callable[[np.ndarray, np.ndarray], Courses],
    menu: Menu,
    starts: np.ndarray,
    steps: int,
    size: int,
    generations: int,
    is_opponent: bool = False,
) -> tuple[Courses, np.ndarray]:
    """Return the best play that one player finds from each start, and its plan.

    It tries `size` plans at a time for each start.
    `play` takes first states and that player's plans. The plays of one start lie together.
    """
    random, count = np.random.default_rng(0), starts.shape[1]
    if not (menu.has_choice and steps):
        idle = np.zeros((steps, len(menu.tables), count))
        return play(starts, idle), idle
    kept, all_starts = max(int(ELITE_SHARE * size), 1), starts.repeat(size, axis=1)
    owners = np.arange(count).repeat(size)
    plans = random_plans(random, steps, len(menu.tables), count * size)
    courses, stalled = play(all_starts, plans), 0
    for _ in range(min(generations, MOST_GENERATIONS) - 1):
        elite = _ranked(courses, owners, count, is_opponent)[:, :kept]
        plans, courses = plans[..., elite.ravel()], courses.taken(elite.ravel())
        ranks = (kept * random.random((count, size)) ** 2).astype(int)
        parents = (kept * np.arange(count)[:, None] + ranks).ravel()
        children = mutated(random, plans[..., parents], courses.end[parents])
        new = play(all_starts, children)
        leaders = courses.taken(kept * np.arange(count).repeat(size))
        stalled = 0 if _gains(new, leaders, is_opponent).any() else stalled + 1
        # The children come first, so that plans drift across what is flat.
        plans, courses = np.concatenate([children, plans], axis=-1), new.joined(courses)
        owners = np.r_[np.arange(count).repeat(size), np.arange(count).repeat(kept)]
        if stalled >= SEARCH_PATIENCE:
            break
    best = _ranked(courses, owners, count, is_opponent)[:, 0]
    return courses.taken(best), plans[..., best]


def best_on_average(arena: Arena, starts: np.ndarray, steps: int, size: int, draws: int) -> Courses:
    """Under noise, choose one of `size` plans for each start by its mean cost over some draws.

    Returns `size` times `draws` plays of it for each start, with other luck.
    """
    random, count = np.random.default_rng(0), starts.shape[1]
    plans = random_plans(random, steps, len(arena.controls.tables), count * size)
    # Each draw is shared by all plans, so that luck does not choose among them.
    z = np.tile(starts.repeat(size, axis=1), draws)
    control = arena.planned_control(np.tile(plans, draws))
    trials = arena.play(z, steps, control, arena.random_reply(random, steps, draws))
    best = trials.merit.reshape(draws, count, size).mean(axis=0).argmin(axis=1)
    chosen = (size * np.arange(count) + best).repeat(size * draws)
    z, control = starts.repeat(size * draws, axis=1), arena.planned_control(plans[..., chosen])
    return arena.play(z, steps, control, arena.random_reply(random, steps, len(chosen)))


def _ranked(courses: Courses, owners: np.ndarray, count: int, is_opponent: bool) -> np.ndarray:
    """Return the indices of the plays, in a row for each start, with the best first."""
    sign = -1 if is_opponent else 1
    order = np.lexsort((sign * courses.merit, sign * courses.flaw, courses.is_void, owners))
    return order.reshape(count, -1)


@np.errstate(invalid="ignore")
def _gains(new: Courses, old: Courses, is_opponent: bool) -> np.ndarray:
    sign = -1 if is_opponent else 1
    by_merit = sign * (old.merit - new.merit) > SEARCH_GAIN * abs(old.merit)
    by_flaw = sign * (old.flaw - new.flaw) > SEARCH_GAIN * old.flaw
    return ~new.is_void & (by_flaw | (by_merit & (new.flaw == old.flaw)))


@np.errstate(all="ignore")
def lowest_point(
    height: Callable[[np.ndarray], np.ndarray], start: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """Return where a function of the state is least, by the cross-entropy method."""
    random, count = np.random.default_rng(0), 256
    best, shape = start, np.diag(spread)
    for _ in range(60):
        z = best[:, None] + shape @ random.normal(size=(len(start), count))
        z[:, 0] = best
        elite = z[:, np.argsort(height(z), kind="stable")[: count // 16]]
        # Taken about the old best, the spread grows along a slope and does not end too soon.
        shape = np.transpose(np.linalg.qr((elite.T - best) / np.sqrt(elite.shape[1]), "r"))
        best = elite[:, 0]
        if (abs(shape).sum(axis=1) <= 1e-10 * spread).all():
            break
    return best
