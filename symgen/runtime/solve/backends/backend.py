"""What the iteration needs of a place where layers are computed."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from ...core.kernel import Report
from ...core.layers import Layer


class Backend(ABC):
    stack: np.ndarray | None = None  # all layers, if they are one array

    @abstractmethod
    def layer(self, k: int, previous: object, older: object, watch: bool) -> tuple[Layer, Report]:
        """Return J_k and its report, from the backend's own J_{k+1} and J_{k+2}.

        The layer is the terminal one if `previous` is None.
        """

    def fresh_layer(self, previous: object) -> tuple[Layer, Report]:
        """Take one step toward a fixed point, outside the solve's own sequence of layers."""
        return self.layer(0, previous, None, False)

    def steps_from(self, layer: np.ndarray) -> Iterator[tuple[Layer, Report]]:
        """Yield such steps without end."""
        now = self.adopt(layer)
        while True:
            now, report = self.fresh_layer(now)
            yield now, report

    def prepare(self) -> None:  # noqa: B027
        """Build what the first layer needs, once it is known that the solve is to run."""

    def adopt(self, layer: np.ndarray) -> Layer:
        """Return a stored layer, made ready to be `previous`."""
        return layer

    def settle(self, layers: dict[int, Layer]) -> dict[int, Layer]:
        """Return the finished layers, moved to where they are to stay."""
        return layers

    def close(self) -> None:  # noqa: B027
        """Free what `prepare` took."""
