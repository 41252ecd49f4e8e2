"""What a mirror does to the reduced coordinates. It saves work if it only swaps and flips them."""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import sympy as sp

from ..ir.reflection import Reflection
from ..model.expressions import exact_number
from ..model.mirror_maps import Mirror, as_text
from ..model.system import System
from .cartan_frame import Frame
from .mirror_claims import row_order
from .numeric import Sampler, evaluate
from .scales import SCALE
from .verification import run_steps

CHECKS = 10


class Reducer:
    """rho o mirror o rho_bar_inv, at `points` of the reduced domain."""

    def __init__(self, frame: Frame, system: System) -> None:
        self.frame, self.system = frame, system
        self.is_angle = np.array([z in system.angles + frame.angles for z in frame.free])
        self.points = list(itertools.islice(self._samples(), CHECKS))

    def _samples(self) -> Iterator[np.ndarray]:
        sampler = Sampler()
        for trial in range(400):
            z = np.array(list(sampler.point(self.frame.free, (0.3, 1, 3)[trial % 3]).values()))
            if (image := self.image({}, z)) is not None and self.agree(image, z):
                yield z

    def agree(self, first: np.ndarray, second: np.ndarray) -> bool:
        return bool((abs(self._wrapped(first - second)) < 1e-10 * (1 + abs(first))).all())

    def _wrapped(self, gaps: np.ndarray) -> np.ndarray:
        return gaps - self.is_angle * math.tau * np.rint(gaps / math.tau)

    def _landing(
        self, mirror: Mirror, z: np.ndarray, inputs: dict[sp.Symbol, float]
    ) -> dict[sp.Symbol, float] | None:
        frame = self.frame
        lifted = (mirror.get(x, x).xreplace(frame.lift) for x in frame.state)
        if (values := evaluate(lifted, dict(zip(frame.free, z, strict=True)))) is None:
            return None
        start = dict(zip(frame.state, values, strict=True)) | inputs | dict(self.system.parameters)
        landed = run_steps(frame.steps, start)
        return None if landed is None else {x: float(value) for x, value in landed.items()}

    def image(self, mirror: Mirror, z: np.ndarray) -> np.ndarray | None:
        """None if it is undefined, or if the value there is in other units."""
        landed = self._landing(mirror, z, {})
        if landed is None or abs(landed.get(SCALE, 1) - 1) > 1e-10:
            return None
        return np.array([landed[y] for y in self.frame.free])

    def reflection(self, mirror: Mirror) -> Reflection | None:
        if not self.points:
            return None
        base, size, nudge = self.points[0], len(self.frame.free), 2.0**-12
        images = [
            self.image(mirror, z) for z in [base, *(base + nudge * np.eye(size)), *self.points]
        ]
        found = np.array([image for image in images if image is not None])
        if len(found) < len(images):
            return None
        slopes = np.rint(self._wrapped(found[1 : size + 1] - found[0]).T / nudge)
        if not (slopes @ slopes.T == np.eye(size)).all():
            return None
        offsets = self._wrapped(found[0] - slopes @ base)
        offsets[abs(offsets) < 1e-13] = 0
        pairs = zip(self.points, found[size + 1 :], strict=True)
        if not all(self.agree(image, slopes @ z + offsets) for z, image in pairs):
            return None
        sources, signs = abs(slopes).argmax(axis=1), slopes.sum(axis=1).astype(int)
        rounded = tuple(float(f"{offset:.14g}") for offset in offsets)
        return Reflection(tuple(sources.tolist()), tuple(signs.tolist()), rounded, as_text(mirror))

    def keeps_framed_inputs(self, mirror: Mirror) -> bool:
        """Whether the values in an InFrame, seen from the mirrored state's frame, are the same."""
        for inputs in (self.system.controls, self.system.disturbances):
            for z in self.points[:3] if inputs.in_frame else ():
                origin = dict.fromkeys(self.system.inputs, 0.0)
                ends = [
                    self._landing(mirror, z, origin | more)
                    for more in [{}, *({u: 1.0} for u in inputs.symbols)]
                ]
                if not (known := [end for end in ends if end]) or len(known) < len(ends):
                    return False
                slopes = {u: [end[u] - known[0][u] for end in known[1:]] for u in inputs.symbols}
                turned = {u: sp.S(known[0][u] + np.dot(slopes[u], inputs.symbols)) for u in slopes}
                listed = [factor for factor in inputs.factors if factor.radius is None]
                if (
                    row_order(
                        listed,
                        {
                            u: f.replace(lambda c: c.is_Float, exact_number)
                            for u, f in turned.items()
                        },
                    )
                    is None
                ):
                    return False
        return True
