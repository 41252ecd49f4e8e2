"""What a mirror does to the reduced coordinates. It saves work if it only swaps and flips them."""

import itertools
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import sympy as sp

from ...common.constants import COEFFICIENT_ROUNDING, MIRROR_POINTS, PROOF_WORK
from ...ir.reflection import Reflection
from ...model.expressions import exact_number
from ...model.inputs import InputSet, Value
from ...model.mirror_maps import Mirror, as_text
from ...model.statement import Statement
from ..algebra.budgets import budgeted
from ..algebra.normal_form import Algebra
from ..algebra.numeric import Sampler, evaluate
from ..frames.cartan_frame import Frame
from ..frames.scales import SCALE
from ..frames.verification import run_steps
from ..proof.noise_claims import noise_fault
from .mirror_claims import row_classes, summed

CASES = (sp.Piecewise, sp.Abs, sp.Min, sp.Max, sp.sign, sp.Heaviside, sp.floor, sp.ceiling)


class ReducedMirrors:
    """The maps rho o mirror o rho_bar_inv, sampled at `points` of the reduced domain."""

    def __init__(self, frame: Frame, statement: Statement) -> None:
        self.frame, self.system = frame, (system := statement.system)
        self.chances = statement.objective.probabilities
        self.is_angle = np.array([z in system.angles + frame.angles for z in frame.free])
        self.points = list(itertools.islice(self._samples(), MIRROR_POINTS))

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
        """Return the mirror image of the reduced state `z`.

        Return None if it is undefined, or if the value there has another scale.
        """
        landed = self._landing(mirror, z, {})
        if landed is None or abs(landed.get(SCALE, 1) - 1) > 1e-10:
            return None
        return np.array([landed[y] for y in self.frame.free])

    def reflection(self, mirror: Mirror) -> Reflection | None:
        if not (self.points and self._keeps_scale(mirror)):
            return None
        base, size, nudge = self.points[0], len(self.frame.free), 2.0**-12
        states = [base, *(base + nudge * np.eye(size)), *self.points]
        images = [self.image(mirror, z) for z in states]
        mirrored = np.array([image for image in images if image is not None])
        if len(mirrored) < len(images):
            return None
        slopes = np.rint(self._wrapped(mirrored[1 : size + 1] - mirrored[0]).T / nudge)
        if not (slopes @ slopes.T == np.eye(size)).all():
            return None
        offsets = self._wrapped(mirrored[0] - slopes @ base)
        offsets[abs(offsets) < 1e-13] = 0
        pairs = zip(self.points, mirrored[size + 1 :], strict=True)
        if not all(self.agree(image, slopes @ z + offsets) for z, image in pairs):
            return None
        sources, signs = abs(slopes).argmax(axis=1), slopes.sum(axis=1).astype(int)
        rounded = tuple(float(f"{offset:.14g}") for offset in offsets)
        terms = tuple(sources.tolist()), tuple(signs.tolist()), rounded
        reflection = Reflection(*terms, as_text(mirror))
        holds = self._holds_off_section(mirror, reflection) and self._holds_far(mirror, reflection)
        return reflection if holds else None

    def _holds_far(self, mirror: Mirror, reflection: Reflection) -> bool:
        """Return whether the reflection also holds away from the sampled points.

        Samples say nothing about the other branches of a piecewise mirror, so that needs a proof.
        """
        if not sp.Tuple(*mirror.values()).has(*CASES):
            return True
        frame = self.frame
        moved = {x: mirror.get(x, x).xreplace(frame.lift) for x in frame.state}
        terms = zip(reflection.sources, reflection.signs, reflection.offsets, strict=True)
        images = [sign * frame.free[j] + exact_number(offset) for j, sign, offset in terms]
        return self._are_zero(
            *(z.xreplace(moved) - image for z, image in zip(frame.rho, images, strict=True))
        )

    def _keeps_scale(self, mirror: Mirror) -> bool:
        """Return whether the mirror keeps the value's scale for all values of the parameters.

        `image` tests it at their defaults.
        """
        frame = self.frame
        if not frame.scale.has(*self.system.parameters):
            return True
        point = {x: mirror.get(x, x).xreplace(frame.lift) for x in frame.state}
        return self._are_zero(frame.scale.xreplace(point) - 1)

    def _are_zero(self, *residuals: sp.Expr) -> bool:
        """Return whether the residuals are proved to be zero on the whole reduced domain."""

        def prove() -> bool:
            algebra = Algebra(self.frame.free)
            for bound in self.frame.bounds:
                algebra.assume_nonnegative(bound)
            return all(map(algebra.is_zero, residuals))

        with suppress(ZeroDivisionError):
            return not self.frame.is_numeric and bool(budgeted(PROOF_WORK, prove))
        return False

    def _holds_off_section(self, mirror: Mirror, reflection: Reflection) -> bool:
        """Return whether the mirror maps orbits to orbits as the reflection says, at samples.

        A numerical frame is not tested, as it may meet one orbit in several places.
        """
        frame, sampler, defaults = self.frame, Sampler(), dict(self.system.parameters)
        for _ in range(3 * (bool(frame.cross_section) and not frame.is_numeric)):
            x = sampler.point(frame.state) | sampler.attitudes(self.system.attitudes)
            values = evaluate((mirror.get(y, y) for y in frame.state), x)
            starts = [x, dict(zip(frame.state, values, strict=True))] if values else []
            ends = list(filter(None, (run_steps(frame.steps, s | defaults) for s in starts)))
            z = [np.array([float(end[y]) for y in frame.free]) for end in ends]
            if len(z) == 2 and not self.agree(reflection(z[0]), z[1]):
                return False
        return True

    def keeps_framed_inputs(self, mirror: Mirror) -> bool:
        """Return whether the values in an InFrame are the same in the mirrored state's frame."""
        system, origin = self.system, dict.fromkeys(self.system.inputs, 0.0)
        for inputs, chances in ((system.controls, None), (system.disturbances, self.chances)):
            maps = {}
            for z in self.points if inputs.in_frame else ():
                starts = [origin, *(origin | {u: 1.0} for u in inputs.symbols)]
                ends = list(filter(None, (self._landing(mirror, z, start) for start in starts)))
                if len(ends) < len(starts):
                    return False
                offset, *images = np.array([[end[u] for u in inputs.symbols] for end in ends])
                matrix = np.c_[np.transpose(images - offset), offset]
                maps[(matrix.round(9) + 0).tobytes()] = matrix
            if not all(_keeps(inputs, chances, matrix) for matrix in maps.values()):
                return False
        return True


def _keeps(inputs: InputSet, chances: Sequence[Value] | None, matrix: np.ndarray) -> bool:
    """Return whether u -> matrix (u, 1) preserves the input set and its probabilities."""
    for ball in (factor for factor in inputs.factors if factor.radius is not None):
        rows = matrix[[inputs.symbols.index(u) for u in ball.symbols]]
        projection = np.diag([u in ball.symbols for u in (*inputs.symbols, 1)])
        if not np.allclose(rows.T @ rows, projection, rtol=0, atol=1e-9):
            return False
    rounded = sp.Matrix(np.where(abs(matrix) < 1e-13, 0, matrix)).applyfunc(exact_number)
    images = dict(zip(inputs.symbols, rounded * sp.Matrix([*inputs.symbols, 1]), strict=True))
    if inputs.laws and noise_fault(inputs.factors, images):
        return False
    listed = [factor for factor in inputs.factors if factor.radius is None and not factor.law]
    listed_symbols = {u for factor in listed for u in factor.symbols}
    if not all(images[u].free_symbols <= listed_symbols for u in listed_symbols):
        return False
    if (classes := row_classes(listed, images)) is None:
        return False
    gaps = (sp.expand(a - b) for a, b in summed(chances, *classes)) if chances else ()
    return all(gap.is_number and abs(gap) < COEFFICIENT_ROUNDING for gap in gaps)
