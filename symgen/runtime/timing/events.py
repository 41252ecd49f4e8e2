"""How short the events are that a problem in continuous time has at given times."""

import numpy as np

from ...common.constants import TIME_BINS
from ...errors import ModelError
from ...ir.graph import walk
from ...ir.ranges import ranges_of
from .motion import Motion


@np.errstate(all="ignore")
def shortest_event(motion: Motion, duration: float) -> float:
    """Return the shortest time for which a formula in the time stays in one half of its range.

    Raises ModelError for a condition that holds for only an instant.
    """
    probe, graphs = motion.probe, motion.probe.program.graphs
    truths = (region.truth for region in (graphs.allowed, graphs.goal, graphs.admissible))
    timed = [
        node for node in walk([*graphs.rates, *graphs.running, *truths]) if node.depends_on("k")
    ]
    signals = [node for node in timed if not node.depends_on("x", "z", "u", "w")]
    waves = [node for node in timed if node.op in ("sin", "cos")]  # these are seen from one state
    times, shortest = (np.arange(TIME_BINS) + 0.5) * duration / TIME_BINS, TIME_BINS
    one = motion.taken(slice(1))
    for signal in dict.fromkeys(signals + waves):
        (values,) = one.at([signal], x=one.at(graphs.lift), k=[times])
        is_high = values > (np.fmax.reduce(values) + np.fmin.reduce(values)) / 2
        switches = np.flatnonzero(is_high[1:] != is_high[:-1]) + 1
        # The first and the last stretch of a wave are cut short by chance.
        ends = switches if len(switches) > 1 else np.r_[0, switches, TIME_BINS]
        shortest = min(shortest, np.diff(ends).min())
    bins = {("k", 0): (times[:-1], times[1:])}
    conditions = [signal for signal in signals if signal.op in ("lt", "le", "min", "max")]
    for least, most in ranges_of(conditions, bins, probe.constants):
        _refuse_instants(times, *np.broadcast_arrays(times[1:], least, most)[1:])
    return float(shortest * duration / TIME_BINS)


def _refuse_instants(times: np.ndarray, least: np.ndarray, most: np.ndarray) -> None:
    """Raise ModelError if a truth may differ in one bin from what it is on both sides."""
    is_open = (least == 0) & (most == 1)
    is_alone = is_open[1:-1] & (least == most)[:-2] & (least == most)[2:]
    for i in np.flatnonzero(is_alone & (least[:-2] == least[2:]))[:1]:
        raise ModelError(
            f"a condition on the time changes for only an instant, near {times[i + 1]:.4g}, which "
            "no step could find. Give it a duration, or end the horizon there and use final="
        )
