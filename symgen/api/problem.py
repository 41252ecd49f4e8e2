"""The compiler's driver: model, symmetry, lowering, code generation, runtime."""

import inspect
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal

import numpy as np
import sympy as sp
from numpy.typing import DTypeLike

from ..common.concurrency import cached_property
from ..common.constants import MAX_STEPS
from ..common.documented import Documented
from ..common.grid import Around, Grid
from ..common.options import DaskClient, Keep, OutsideRule, ParameterValues, PathLike, SchemeName
from ..errors import ModelError, shown, warn
from ..model.action import GroupAction
from ..model.objectives import Chance, Forward, Objective, WayBack
from ..model.parts.subproblems import Split
from ..model.spellings import Assignments, GroupElement
from ..model.system import System
from ..report.latex import notebook_latex, problem_latex
from ..runtime.core.engine import Engine
from .derivation import Derivation, Given
from .frame import MovingFrame
from .kernels import usual_engine
from .solution import Solution
from .solver import Solver
from .split.parts import Parts


class Problem(metaclass=Documented):
    """A system and an objective. Making it proves their symmetry and derives the moving frame.

    Args:
        system: The dynamics and the inputs.
        objective: Stay, Avoid, Reach, Forward, Minimize, Peak or Chance.
        symmetry: A GroupAction, or "auto" to search for one. With None the full grid is solved.
        cross_section: `{state: constant}`, with one state for each dimension of the group's
            orbits. It is chosen if it is not given.
        gamma: A moving frame by hand, as formulas in the state. It is verified.
        mirrors: Reflections and swaps, each as `{state or input: image}`; or "auto" to search for
            them, which `symmetry="auto"` does too. They save work and change no result.
        split: Whether to leave out the states that cannot affect the answer, and to solve the rest
            in independent parts where that is exact. `print(problem)` says what was found.

    Attributes:
        symmetry, mirrors: What was given or found.
        invariance: The claims that the reduction rests on. `.proved` says whether all are proved.

    Raises:
        NotInvariantError: If the problem does not have the symmetry.
        FrameError: If no moving frame is found.
        ModelError: If the parts do not fit together.

    >>> from sympy.abc import u, x, y
    >>> system = sg.System({x: x + u, y: y + 1}, {u: [0, 1, 2]})
    >>> sg.Problem(system, sg.Stay(y - x >= 3), symmetry="auto").frame.rho
    Matrix([[-x + y]])
    """

    def __init__(
        self,
        system: System,
        objective: Objective | Chance | Forward,
        symmetry: GroupAction | Literal["auto"] | None = None,
        cross_section: Assignments | None = None,
        gamma: GroupElement | None = None,
        mirrors: Iterable[Assignments] | Literal["auto"] | None = None,
        split: bool = False,
    ) -> None:
        mirrors = list(mirrors) if isinstance(mirrors, Iterator) else mirrors
        self.system, self.objective = system, objective
        if isinstance(objective, Forward):
            system = system.backward(objective.start) if isinstance(system, System) else system
            objective = WayBack(objective.start)
        given = Given(system, objective, symmetry, cross_section, gamma, mirrors)
        must_arrive = given.checked[0].kind.must_arrive
        if system._is_reversed and must_arrive and system.disturbances.symbols:
            warn(
                "Reach on a reversed system treats the disturbance as an opponent, so this is not "
                "the forward reachable tube: it lacks the states to which a disturbance pushes. "
                "For that tube, use Forward, or list the disturbances among the controls"
            )
        if not isinstance(split, bool | np.bool_):
            raise ModelError(f"split must be True or False, not {shown(split)}")
        pieces = given.split() if split else None
        if pieces and pieces.parts:
            self._adopt(Parts(given, pieces))
        else:
            self._adopt(Derivation(given, advises=not split), pieces)

    def _adopt(self, derived: Derivation | Parts, failed_split: Split | None = None) -> "Problem":
        self._derived, self._failed_split = derived, failed_split
        self.symmetry, self.mirrors = derived.symmetry, derived.mirrors
        self.invariance = derived.invariance
        return self

    @property
    def parts(self) -> list["Problem"]:
        """A Problem for each part. There is one, if nothing splits."""
        return list(self._parts) or [self]

    @cached_property
    def _parts(self) -> list["Problem"]:
        parts = self._derived.derivations if isinstance(self._derived, Parts) else []
        problems = [Problem.__new__(Problem)._adopt(part) for part in parts]
        for problem, part in zip(problems, parts, strict=True):
            problem.system, problem.objective = part.given.system, part.given.objective
        return problems

    def _only(self, name: str) -> Derivation:
        if isinstance(derived := self._derived, Derivation):
            return derived
        if derived.states[1:]:
            raise ModelError(
                f"each part of a split problem has its own: use problem.parts[i].{name}"
            )
        return derived.firsts[0]

    @property
    def frame(self) -> MovingFrame:
        """The moving frame, whose `rho` are the coordinates of the grid."""
        return self._only("frame").frame

    @property
    def reduced_dynamics(self) -> sp.Matrix:
        """The dynamics of the reduced state, with the inputs in the moving frame.

        They are rho(f(rho_bar_inv(reduced_state), u, w)), or the rates if the ODE's own
        flow is meant.
        """
        return self._only("reduced_dynamics").reduced_dynamics

    def compile(self, scheme: SchemeName = "linear", dtype: DTypeLike = "float32") -> Solver:
        """Return a Solver, whose kernel is built or taken from the cache. Raises CompileError.

        Args:
            scheme: "nearest", "linear" or "cubic" interpolation, or "certified" for proofs.
            dtype: "float32" or "float64". The certified scheme always computes in doubles.
        """
        solver = self._derived.solver(scheme, dtype)
        for engine in solver.engines:
            _ = usual_engine(engine).module
        return Solver(solver, self.system.state)

    def solve(
        self,
        grid: Grid | Around,
        horizon: float | None,
        *,
        scheme: SchemeName | None = None,
        dtype: DTypeLike = "float32",
        parameters: ParameterValues | None = None,
        outside: OutsideRule = "clamp",
        keep: Keep = "all",
        threads: int | None = None,
        progress: bool | None = None,
        store: PathLike | None = None,
        client: DaskClient | None = None,
        blocks: Sequence[int] | None = None,
        tolerance: float | None = None,
        max_steps: int = MAX_STEPS,
        audit: bool = True,
        accuracy: float | None = None,
        time_limit: float | None = None,
    ) -> Solution:
        """Call `compile(scheme, dtype)` and then `Solver.solve`, and return the Solution.

        Without a `scheme` it is "linear", unless `accuracy` is better served by "cubic".
        """
        first = self._derived.solver("linear" if scheme is None else scheme, dtype)
        solver = Solver(first, self.system.state, picks_scheme=scheme is None)
        usual = grid, horizon, parameters, outside, keep, threads, progress, store, client
        return solver.solve(
            *usual,
            blocks=blocks,
            tolerance=tolerance,
            max_steps=max_steps,
            audit=audit,
            accuracy=accuracy,
            time_limit=time_limit,
        )

    solve.__doc__ = f"{inspect.getdoc(solve)}\n\n{inspect.getdoc(Solver.solve)}"

    def latex(self, document: bool = False) -> str:
        """Return the derivation: a fragment that needs amsmath, or a `document` of its own."""
        return problem_latex(self._derived.sections, document)

    def _repr_latex_(self) -> str:
        return notebook_latex(self._derived.sections)

    def __str__(self) -> str:
        derived = self._derived
        is_plain = isinstance(derived, Derivation) and not derived.statement.seeks_group
        lines = [repr(self) if is_plain else str(derived)]
        if self._failed_split:
            lines += ["It does not split.", *self._failed_split.obstacles]
        return "\n  ".join(lines)

    def __repr__(self) -> str:
        return f"<Problem: {type(self.objective).__name__}, {self._derived.headline}>"


def derivation_of(problem: Problem) -> Derivation:
    if isinstance(problem._derived, Parts):
        raise ModelError(
            "this needs one kernel, and the problem is split. Use each of problem.parts"
        )
    return problem._derived


def engine_of(problem: Problem, scheme: str = "linear", dtype: DTypeLike = "float32") -> Engine:
    """Return the problem's engine, whose kernel is built when it is first needed."""
    return derivation_of(problem).engine(scheme, dtype)
