"""A frame's gamma where it has no closed form: SymPy functions that are evaluated numerically."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import sympy as sp

from ...common.concurrency import cached_property
from ...model.statement import Symmetry
from ..algebra.numeric import evaluate
from .cartan_frame import Frame
from .verification import run_steps

NOTE = "gamma has no closed form in the group's own parameters, and is evaluated numerically."


class Implicit(sp.Function):
    """Entry `index` of gamma(x), evaluated numerically. Each entry has its own subclass."""

    finder: ClassVar["GammaFinder"]
    index: ClassVar[int]
    is_real = True

    def _eval_evalf(self, precision: int) -> sp.Float | None:
        if all(argument.is_number for argument in self.args):
            return sp.Float(self.finder.at(*map(float, self.args))[self.index])
        return None

    def __reduce_ex__(self, protocol: object) -> tuple[object, ...]:
        return _entry, (self.finder, self.index, self.args)


@dataclass(frozen=True, eq=False)
class GammaFinder:
    symmetry: Symmetry
    frame: Frame

    @cached_property
    def functions(self) -> list[type[Implicit]]:
        def function(index: int) -> type[Implicit]:
            numeric = np.vectorize(lambda *x: self.at(*x)[index], [float])
            members = {"finder": self, "index": index, "_imp_": staticmethod(numeric)}
            return type(f"gamma_{index + 1}", (Implicit,), members)

        return list(map(function, range(len(self.symmetry.action.parameters))))

    @cached_property
    def _phi(self) -> Callable[..., np.ndarray]:
        action, state = self.symmetry.action, self.frame.state
        return sp.lambdify([action.parameters, state], list(map(action.image, state)), dummify=True)

    def at(self, *x: float) -> np.ndarray:
        """Return the group element that takes x where the frame's steps do, or NaN on failure."""
        from scipy.optimize import least_squares

        frame, identity = self.frame, np.array(self.symmetry.action.identity, float)
        landed = run_steps(frame.steps, dict(zip(frame.state, x, strict=True)))
        normal = landed and evaluate(frame.lift.values(), landed)
        target, random = np.array(normal or (), float), np.random.default_rng(0)
        for spread in np.linspace(0, 3, 30) if normal else ():
            start = identity + spread * random.normal(size=len(identity))
            with np.errstate(all="ignore"):
                if np.isfinite(self._phi(start, x)).all():
                    fit = least_squares(
                        lambda g: self._phi(g, x) - target, start, gtol=1e-15, xtol=1e-15
                    )
                    if abs(fit.fun).max() < 1e-9 * (1 + abs(target).max()):
                        return fit.x
        return identity * np.nan

    def __reduce__(self) -> tuple[object, ...]:
        return GammaFinder, (self.symmetry, self.frame)


def _entry(finder: GammaFinder, index: int, point: Sequence[sp.Expr]) -> Implicit:
    return finder.functions[index](*point)


def with_implicit_gamma(frame: Frame, symmetry: Symmetry) -> Frame:
    functions = GammaFinder(symmetry, frame).functions
    gamma = tuple(function(*frame.state) for function in functions)
    notes = frame.notes if frame.is_numeric or NOTE in frame.notes else (*frame.notes, NOTE)
    return replace(frame, gamma=gamma, notes=notes)
