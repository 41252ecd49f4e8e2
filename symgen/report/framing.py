"""The default view: axes and slices that show something, and that differ from each other."""

import math

import numpy as np

PANELS = 4
MOST_NODES = 4_000_000


class Contours:
    """The places where a layer crosses the `levels`, over its `free` axes.

    If there are no levels, as for a cost, evenly spaced ones are chosen.
    """

    def __init__(self, values: np.ndarray, levels: tuple[float, ...], free: list[int]) -> None:
        # A very large layer is thinned, which is enough to choose by.
        self.stride = max(1, math.ceil((values.size / MOST_NODES) ** (1 / values.ndim)))
        thinned = values[(slice(None, None, self.stride),) * values.ndim]
        if not levels and len(finite := thinned[np.isfinite(thinned)]):
            levels = tuple(np.linspace(finite.min(), finite.max(), 12)[1:])
        self.free, self.shape = free, dict(zip(free, values.shape, strict=True))
        self.classes = np.searchsorted(levels, thinned).astype(np.int8)

    def lengths(self, shown: list[int]) -> np.ndarray:
        """Return the number of neighbouring pairs that differ, in each slice over `shown`."""
        columns = tuple(map(self.free.index, shown))
        return np.sum(
            [(np.diff(self.classes, axis=a) != 0).sum(axis=columns) for a in columns], axis=0
        )

    def axes(self, count: int, among: list[int]) -> list[int]:
        """Return the first `count` axes, preferring those along which anything changes."""
        return sorted(sorted(among, key=lambda axis: not self.lengths([axis]).any())[:count])

    def nodes(
        self, shown: list[int], spreads: dict[int, list[int]]
    ) -> tuple[int, list[int], dict[int, int]]:
        """Return the axis that goes from panel to panel, its nodes, and a node of each other axis.

        `spreads` has evenly spaced nodes of each, which are kept if they serve.
        """
        changes = {i: np.ptp(self.classes, self.free.index(i)).astype(bool).mean() for i in spreads}
        first = next(i for i in spreads if changes[i] >= max(changes.values()) / 3)
        loose = [first, *(i for i in spreads if i != first)]
        middle = np.array([self.shape[axis] // 2 for axis in loose])
        shows = (self.lengths(shown) > 0).transpose([[*spreads].index(i) for i in loose])
        if not shows.any():
            return first, spreads[first], dict(zip(loose, middle.tolist(), strict=True))
        counts = np.asarray(shows.sum(axis=0))
        good = np.argwhere(counts >= max(counts.max() // 2, min(counts.max(), 2 * PANELS)))
        held = good[np.argmin(abs(good - middle[1:] / self.stride).sum(axis=1))]
        slices = self.classes.transpose([self.free.index(i) for i in loose + shown])[:, *held]
        showing = self.stride * np.flatnonzero(shows[:, *held])

        def distinct(nodes: list[int]) -> list[int]:
            return sorted({slices[i // self.stride].tobytes(): i for i in nodes[::-1]}.values())

        panels = spreads[first]
        if distinct(panels) != panels or not shows[np.array(panels) // self.stride, *held].all():
            choices = distinct(showing.tolist())
            panels = sorted(
                {choices[int((i + 0.5) * len(choices) / PANELS)] for i in range(PANELS)}
            )
        resting = showing[np.argmin(abs(showing - middle[0]))], *(self.stride * held)
        return first, panels, dict(zip(loose, map(int, resting), strict=True))
