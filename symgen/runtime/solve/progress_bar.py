"""The progress bar of a solve."""

import sys
from typing import Any


class Bar:
    """Shown if it is `wanted`, or by default after a second of work on a terminal."""

    def __init__(self, horizon: int | None, wanted: bool | None) -> None:
        self._layers = 0
        self._bar: Any = None
        if wanted or (wanted is None and sys.stderr is not None and sys.stderr.isatty()):
            from tqdm import tqdm

            shape = "{percentage:3.0f}% |{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(
                total=None if horizon is None else horizon + 1,
                bar_format="solving " + ("{n:.0f} steps, {elapsed}" if horizon is None else shape),
                delay=0 if wanted else 1,
            )

    @property
    def is_shown(self) -> bool:
        return self._bar is not None

    def begin_layer(self, finished: int) -> None:
        self._layers = finished
        self.show(0)

    def show(self, share_of_layer: float) -> None:
        if self._bar is not None:
            # Whole numbers of 1/1024 add up exactly.
            self._bar.update(self._layers + int(1024 * share_of_layer) / 1024 - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
