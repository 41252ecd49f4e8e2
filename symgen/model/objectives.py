"""What the controller wants.

A set is a SymPy Boolean, or a scalar h that stands for {h <= 0}. It may use the system's time, or
be a list X_0..X_N with one set for each step.
"""

from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
import sympy as sp

from ..common.documented import Documented
from ..common.numbers import as_float
from ..errors import ModelError, shown
from ..ir.objective_kinds import CHANCE, FORWARD, MINIMIZE, PEAK, REACH, STAY, ObjectiveKind
from .expressions import Rewrite, as_list, as_scalar, as_set, check_not_data
from .infinite_costs import finite_part
from .probabilities import as_probabilities

Tube: TypeAlias = sp.Basic | tuple[sp.Basic, ...]


def _as_tube(given: object, what: str) -> Tube:
    check_not_data(given, what)
    is_matrix = isinstance(given, sp.MatrixBase) and given.shape != (1, 1)
    if not (is_matrix or isinstance(given, list | tuple | np.ndarray | sp.Tuple)):
        return as_set(given, what)
    sets = as_list(given, what)
    if not sets:
        raise ModelError(f"{what} is an empty list; it needs one set for each step 0..N")
    return tuple(as_set(entry, f"{what} at step {k}") for k, entry in enumerate(sets))


class Part(NamedTuple):
    """One formula. `role` is its argument's name, and `step` its place in a list."""

    role: str
    formula: sp.Basic
    step: int | None

    @property
    def title(self) -> str:
        if self.role == "probabilities":
            return f"probability {self.step}"
        return _TITLES[self.role] + f" at step {self.step}" * (self.step is not None)

    @property
    def is_paid(self) -> bool:
        return self.role in ("stage", "terminal", "h")

    @property
    def is_set(self) -> bool:
        return not self.is_paid and self.role not in ("discount", "probabilities")


class Objective(metaclass=Documented):
    """The base of Stay, Avoid, Reach, Minimize and Peak."""

    _internal = "formulas horizon parts probabilities rewritten valued_parts"
    _kind: ClassVar[ObjectiveKind] = STAY
    _aim: ClassVar[str] = "stay in the set"  # in the report
    probabilities: tuple[float | sp.Expr, ...] | None = None

    def valued_parts(self) -> dict[Part, sp.Expr]:
        """Return the formulas that the value is made of: a cost's finite parts, or scalar sets."""
        if costs := [part for part in self.parts() if part.is_paid]:
            return {p: sp.Piecewise(finite_part(p.formula, p.title), (0, True)) for p in costs}
        return {p: p.formula for p in self.parts() if isinstance(p.formula, sp.Expr)}

    @property
    def _needs_horizon(self) -> bool:
        return False

    def parts(self) -> list[Part]:
        return [
            Part(role, formula, step if isinstance(given, tuple) else None)
            for role, given in vars(self).items()
            if role in _TITLES and given is not None
            for step, formula in enumerate(given if isinstance(given, tuple) else [given])
            if not isinstance(formula, float)
        ]

    def formulas(self) -> dict[str, sp.Basic]:
        """Return each set or cost under the name that messages call it by."""
        return {part.title: part.formula for part in self.parts()}

    @property
    def horizon(self) -> int | None:
        """The horizon that a list of sets fixes."""
        tubes = [part for role, part in vars(self).items() if role != "probabilities"]
        lengths = sorted({len(tube) for tube in tubes if isinstance(tube, tuple)})
        if len(lengths) > 1:
            raise ModelError(f"the lists of sets have different lengths: {lengths}")
        return lengths[0] - 1 if lengths else None

    def rewritten(self, rewrite: Rewrite) -> "Objective":
        def rewritten_part(name: str, part: object) -> Any:
            if name not in _TITLES or part is None or isinstance(part, float):
                return part
            if isinstance(part, tuple):
                return tuple(rewritten_part(name, entry) for entry in part)
            return rewrite(part)

        return type(self)(**{name: rewritten_part(name, part) for name, part in vars(self).items()})


_TITLES = {
    "set": "the set",
    "final": "the final set",
    "target": "the target",
    "avoid": "the set to avoid",
    "stage": "the stage cost",
    "terminal": "the terminal cost",
    "discount": "the discount",
    "probabilities": "the probabilities",
    "within": "the constraint",
    "until": "the stopping target",
    "h": "the function of Peak",
}


@dataclass(frozen=True)
class Stay(Objective):
    """Be in a set at every step. Raises ModelError if an argument is no set.

    Args:
        set: A SymPy Boolean, a scalar h for {h <= 0}, or a list with one for each step 0..N.
        final: A set that takes its place at step N.

    >>> from sympy.abc import v, x
    >>> objective = sg.Stay((abs(x) <= 1) & (v >= 0))
    """

    set: Tube
    final: sp.Basic | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "set", _as_tube(self.set, "the set"))
        if self.final is not None:
            if isinstance(self.set, tuple):
                raise ModelError("a list of sets ends with the final set; leave final= out")
            object.__setattr__(self, "final", as_set(self.final, "the final set"))


@dataclass(frozen=True)
class Avoid(Objective):
    """Be outside a set at every step. The set is given as for Stay.

    >>> from sympy.abc import x, y
    >>> objective = sg.Avoid(x**2 + y**2 <= 1)
    """

    set: Tube
    _aim = "stay out of the set"

    def __post_init__(self) -> None:
        object.__setattr__(self, "set", _as_tube(self.set, "the set"))


@dataclass(frozen=True)
class Reach(Objective):
    """Enter a target within the horizon. The sets are given as for Stay.

    Args:
        target: The set to enter.
        avoid: A set to keep out of, up to and at the step of arrival.

    >>> from sympy.abc import x, y
    >>> objective = sg.Reach(x >= 5, avoid=x**2 + y**2 <= 1)
    """

    target: Tube
    avoid: Tube | None = None
    _kind, _aim = REACH, "enter the target"

    def __post_init__(self) -> None:
        object.__setattr__(self, "target", _as_tube(self.target, "the target"))
        if self.avoid is not None:
            object.__setattr__(self, "avoid", _as_tube(self.avoid, "the set to avoid"))


@dataclass(frozen=True)
class Forward(metaclass=Documented):
    """Find the states to which some inputs, of both players, lead within the horizon.

    It is for an ODE. `contains` is true at those states, and `time_to_reach` tells the earliest
    time. Raises ModelError if `start` is no set.

    Args:
        start: The set of the first states: a SymPy Boolean, or a scalar h for {h <= 0}.

    >>> from sympy.abc import x, y
    >>> objective = sg.Forward(x**2 + y**2 <= 1)
    """

    start: sp.Basic

    def __post_init__(self) -> None:
        object.__setattr__(self, "start", as_set(self.start, "the start"))


class WayBack(Reach):
    """What a Forward is solved as: see `System.backward`."""

    _kind, _aim = FORWARD, "get back to the start, which is the target"


@dataclass(frozen=True)
class Minimize(Objective):
    """Minimize the sum of discount^k stage(x_k, u_k, w_k), plus discount^N terminal(x_N).

    Args:
        stage: The cost of one step, in states, inputs, parameters and the time.
        terminal: The cost of the last state. Either cost may be `sp.oo` in a branch of a Piecewise.
        discount: From 0 to 1. It may use what the stage cost may.
        probabilities: One for each value of the disturbance, in the order of `itertools.product`,
            or in a dict or a Series by value. They may use all but the disturbance. Without them
            a disturbance does its worst, unless it has a distribution.
        within: A set, or a list of sets, to be in at every step. A state from which that cannot be
            ensured has the value `inf`.
        final: A set to be in as well at step N, unless the cost has stopped.
        until: A target at which the cost stops, with no terminal cost.

    Raises:
        ModelError: If the discount is not from 0 to 1, or the probabilities do not sum to 1.

    >>> from sympy.abc import u, x
    >>> objective = sg.Minimize(x**2 + u**2, terminal=10 * x**2, within=x >= -1)
    """

    stage: sp.Expr = 0
    terminal: sp.Expr = 0
    discount: sp.Expr = 1
    probabilities: tuple[float | sp.Expr, ...] | None = None
    within: Tube | None = None
    final: sp.Basic | None = None
    until: Tube | None = None
    _kind, _aim = MINIMIZE, "minimize the {}total cost"

    def __post_init__(self) -> None:
        for name in ("stage", "terminal"):
            cost = as_scalar(getattr(self, name), _TITLES[name], may_be_infinite=True)
            finite_part(cost, _TITLES[name])
            object.__setattr__(self, name, cost)
        object.__setattr__(self, "discount", as_scalar(self.discount, "the discount"))
        if self.discount.is_number and not 0 <= self.discount <= 1:
            raise ModelError(f"the discount must be between 0 and 1, not {self.discount}")
        if self.probabilities is not None:
            object.__setattr__(self, "probabilities", as_probabilities(self.probabilities))
        for name, read in (("within", _as_tube), ("final", as_set), ("until", _as_tube)):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, read(given, _TITLES[name]))

    @property
    def _needs_horizon(self) -> bool:
        return self.final is not None or self.terminal.has(sp.oo)


@dataclass(frozen=True)
class Peak(Objective):
    """Make the largest value of h, from step 0 to N, as small as possible.

    The value is in the units of h. Every disturbance does its worst, so noise must be bounded.

    Args:
        h: A formula in the states, the parameters and the time, such as a tracking error.

    >>> from sympy.abc import x, y
    >>> objective = sg.Peak(abs(x - y))
    """

    h: sp.Expr
    _kind, _aim = PEAK, "minimize the {}largest value of h"

    def __post_init__(self) -> None:
        object.__setattr__(self, "h", as_scalar(self.h, _TITLES["h"]))


@dataclass(frozen=True)
class Chance(metaclass=Documented):
    """Maximize the probability of winning under noise. The value is `at_least` less that.

    Args:
        objective: A Stay, an Avoid or a Reach.
        at_least: The probability from which a state counts as won.

    Raises:
        ModelError: If the objective is another one, or `at_least` is not above 0 and at most 1.

    >>> from sympy.abc import x
    >>> objective = sg.Chance(sg.Stay(abs(x) <= 1), at_least=0.99)
    """

    objective: Stay | Avoid | Reach
    at_least: float = 0.5
    _kind = CHANCE

    def __post_init__(self) -> None:
        if not isinstance(self.objective, Stay | Avoid | Reach):
            raise ModelError(
                f"Chance is of a Stay, an Avoid or a Reach, not {shown(self.objective)}"
            )
        object.__setattr__(self, "at_least", as_float(self.at_least, "at_least"))
        if not 0 < self.at_least <= 1:
            raise ModelError(
                f"at_least is a probability in (0, 1], such as 0.99, not {self.at_least}"
            )
