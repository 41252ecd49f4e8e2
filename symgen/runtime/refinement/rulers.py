"""What is known of each axis, from the user's box or from the plays of a survey."""

import math
from dataclasses import replace

import numpy as np

from ...ir.derivative import derivative
from ...ir.graph import ONE, axes_of, substitute, var, walk
from ..audit.features import extents
from ..core.probe import Probe
from ..search.arena import Arena
from ..setup.job import Job
from .counts import unit_of
from .drafts import Ruler
from .landmarks import bounds_along, limits_along, near_target, resting_point, stops_along, tidy
from .survey import Survey

# For some axes: the place that most deserves a node, and the width of the target if it is in one.
Centres = dict[int, tuple[float, float]]


def rulers_on(job: Job) -> list[Ruler]:
    """Return a ruler for each axis of the user's box.

    The ends of the user's box keep their nodes. One with a rule is part of the problem.
    """
    probe, arena, box = job.probe, Arena(job.probe), _box_of(job.probe)
    z = np.array(probe.states(probe.nodes(np.random.default_rng(0))))
    centres, rulers = _centres(arena, z, z[:, :0], np.zeros(0)), []
    for i, (lo, hi) in enumerate(box.tolist()):
        ruler, (lower, upper) = _ruler(arena, i, box, z, centres), job.rules[i]
        limits = lo if lower else ruler.limits[0], hi if upper else ruler.limits[1]
        rest = [centres[i][0]] if i in centres and _needs_rest(probe) else []
        rulers.append(replace(ruler, limits=limits, marks=(*rest, lo, hi, *ruler.marks)))
    return rulers


def rulers_around(probe: Probe, box: np.ndarray, survey: Survey) -> list[Ruler]:
    """Return a ruler for each axis of a box around the surveyed plays.

    The probe has a provisional grid around the box, with each angle in the right turn.
    """
    arena, best = Arena(probe), survey.best
    way, met = probe.into_turn(best.points(best.critical)), probe.into_turn(survey.met.copy())
    arrived = np.flatnonzero(best.has_arrived)
    arrivals = probe.into_turn(best.z[best.end[arrived], :, arrived].T)
    centres, rulers = _centres(arena, way, arrivals, best.end[arrived]), []
    for i, values in enumerate(met):
        ruler = _ruler(arena, i, box, met, centres)
        asked = values[: min(survey.starts.shape[1], 3)].tolist()
        passage = _passage_width(probe, i, way) if len(arrived) else math.inf
        rulers.append(
            replace(
                ruler,
                marks=(*ruler.marks, *stops_along(values), *asked),
                lattice=(asked[0], 0 if probe.program.is_continuous else unit_of(values)),
                width=min(ruler.width, passage),
                has_seam=has_seam(probe, i),
            )
        )
    return rulers


def has_seam(probe: Probe, i: int) -> bool:
    """Return whether an axis is an angle that some formula may tell from itself a turn later."""
    graphs, angle = probe.program.graphs, var("z", i)
    regions = (graphs.allowed, graphs.goal, graphs.final, graphs.admissible)
    roots = [
        *graphs.successor,
        *graphs.cost,
        *graphs.chances,
        *(region.truth for region in regions),
    ]
    waves = {node: var("wave") for node in walk(roots) if node.op in ("sin", "cos", "tan")}
    rest = list(substitute(roots, waves))
    (slope,) = derivative([rest.pop(i)], {angle: ONE})
    return probe.program.angles[i] and (slope is not ONE or i in axes_of(*rest))


def _box_of(probe: Probe) -> np.ndarray:
    return np.array([(axis.lo, axis.hi) for axis in probe.grid])


def _needs_rest(probe: Probe) -> bool:
    program = probe.program
    return bool(program.paid) and probe.horizon is None and not program.has_goal


def _ruler(arena: Arena, i: int, box: np.ndarray, z: np.ndarray, centres: Centres) -> Ruler:
    """Return the ruler of axis i. `z` are some states in the box."""
    centre, width = ([centres[i][0]], centres[i][1]) if i in centres else ([], math.inf)
    bounds = bounds_along(arena, i, box)
    # The best plays of a cost run along its constraints.
    is_held = arena.probe.program.is_constrained and not _needs_rest(arena.probe)
    marks = (*bounds, *centre, 0.0) if is_held else (*centre, *bounds, 0.0)
    lo, hi = box[i].tolist()
    return Ruler((lo, hi), limits_along(arena, i, box, z), marks, width=width)


def _centres(arena: Arena, way: np.ndarray, arrivals: np.ndarray, steps: np.ndarray) -> Centres:
    """Return the middle of the target, or else a cost's resting point, sought from the `way`."""
    probe, box = arena.probe, _box_of(arena.probe)
    if probe.program.has_goal:
        if not arrivals.size:
            arrivals = near_target(arena, box.mean(axis=1), np.ptp(box, axis=1))
            steps = np.full(arrivals.shape[1], probe.horizon or 0)
        return _middle_of_target(probe, arrivals, steps) if arrivals.size else {}
    if (cost := probe.program.paid) is None:
        return {}
    point = probe.point(np.random.default_rng(0), 1)
    (costs,) = arena.at([cost.stage + cost.terminal], way, u=point["u"], w=point["w"])
    rest = resting_point(arena, way[:, np.argmin(np.nan_to_num(costs, nan=np.inf))], box)
    return {i: (place, math.inf) for i, place in rest.items()}


def _middle_of_target(probe: Probe, inside: np.ndarray, steps: np.ndarray) -> Centres:
    """Return the middle and the width of the target along each axis on which it is bounded.

    A play enters a target at its edge, so only the second lines pass through its middle.
    """
    centres = {}
    for i in [*range(len(inside))] * 2:
        lo, hi = extents(probe, probe.graphs.goal.truth, i, inside, steps)
        if (is_bounded := ~np.isnan(lo)).any():
            inside[i, is_bounded] = middles = (lo + hi)[is_bounded] / 2
            width = float(np.nanmedian(hi - lo))
            centres[i] = tidy(middles[0], width / 8), width
    return centres


def _passage_width(probe: Probe, axis: int, way: np.ndarray) -> float:
    """Return the width, along one axis, of the narrowest place on the way."""
    if probe.graphs.allowed.truth.depends_on("k"):
        return math.inf
    way = way[:, :: 1 + way.shape[1] // 256]
    lo, hi = extents(probe, probe.graphs.allowed.truth, axis, way, np.zeros(way.shape[1]))
    return float(np.fmin.reduce(hi - lo, initial=math.inf))
