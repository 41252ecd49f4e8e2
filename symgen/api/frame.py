"""Moving frames, in the user's own symbols."""

import sympy as sp

from ..common.documented import Documented
from ..model.action import GroupAction
from ..model.expressions import RealForm
from ..model.spellings import Assignments, Attitudes, GroupElement, Variables
from ..model.statement import Symmetry, state_symmetry
from ..report.latex import frame_latex, notebook_latex
from ..report.sections import frame_sections
from ..symmetry.algebra.budgets import in_time
from ..symmetry.frames.cartan_frame import Frame
from ..symmetry.frames.strategies import derive_frame, group_of


class MovingFrame(metaclass=Documented):
    """What `moving_frame` returns and `Problem.frame` is. Its formulas are SymPy columns.

    Attributes:
        cross_section: The states that are fixed, with their constants.
        gamma: The group element that takes `state` onto the cross-section, within `domain`.
        rho: The invariants, which are the states left free there; three for an attitude.
        rho_bar_inv: The state on the cross-section whose invariants are `reduced_state`, within
            `reduced_domain`.

    >>> from sympy.abc import x, y
    >>> frame = sg.moving_frame(sg.groups.translations([x, y]), [x, y])
    >>> frame.cross_section, list(frame.gamma), list(frame.rho_bar_inv)
    ({x: 0}, [-x], [0, xbar_1])
    """

    _internal = "__init__"

    def __init__(self, frame: Frame, symmetry: Symmetry | None, real: RealForm) -> None:
        self._frame, self._symmetry = frame, symmetry
        self._reduced = reduced_symbols(frame, real)
        lift = dict(zip(frame.free, self._reduced, strict=True))
        self.state: tuple[sp.Expr, ...] = tuple(map(real.back, frame.state))
        self.reduced_state: tuple[sp.Expr, ...] = tuple(map(real.back, self._reduced))
        self.cross_section = {real.back(x): value for x, value in frame.cross_section.items()}
        self.gamma = real.back(_column(frame.gamma))
        self.rho = real.back(_column(frame.rho))
        self.rho_bar_inv = real.back(_column(tuple(frame.lift.values())).xreplace(lift))
        self.domain = real.back(frame.domain)
        self.reduced_domain = real.back(sp.And(*(b.xreplace(lift) >= 0 for b in frame.bounds)))

    def latex(self) -> str:
        """Return the frame and its invariants as displayed equations. They need amsmath."""
        return frame_latex(frame_sections(self._frame, self._symmetry, self._reduced))

    def _repr_latex_(self) -> str:
        return notebook_latex(frame_sections(self._frame, self._symmetry, self._reduced))

    def __str__(self) -> str:
        section = ", ".join(f"{x} = {value}" for x, value in self.cross_section.items())
        lines = [f"{z} = {value}" for z, value in zip(self.reduced_state, self.rho, strict=True)]
        return "\n  ".join(
            [f"invariants on the cross-section {section or '(none)'}:", *lines, *self._frame.notes]
        )

    __repr__ = __str__


def moving_frame(
    action: GroupAction,
    state: Variables,
    cross_section: Assignments | None = None,
    angles: Variables = (),
    gamma: GroupElement | None = None,
    attitudes: Attitudes = (),
) -> MovingFrame:
    """Solve the normalization equations of a group action, and return the MovingFrame.

    Args:
        action: The group and its maps.
        state: The symbols that the frame is for, in order.
        cross_section: `{state: constant}`. It is chosen if it is not given.
        angles: The states that count modulo 2 pi.
        gamma: A frame by hand, as formulas in the state. It is verified.
        attitudes: The states that are unit quaternions or rotation matrices.

    Raises:
        FrameError: If the maps are no group, no frame is found, or `gamma` is wrong.

    >>> from sympy.abc import x, y
    >>> sg.moving_frame(sg.groups.so2([(x, y)]), [x, y]).rho
    Matrix([[sqrt(x**2 + y**2)]])
    """
    symmetry, real = state_symmetry(action, state, cross_section, angles, gamma, attitudes)
    frame = in_time("the moving frame", lambda: derive_frame(symmetry, group_of(symmetry)))
    return MovingFrame(frame, symmetry, real)


def _column(entries: tuple[sp.Expr, ...]) -> sp.Matrix:
    return sp.Matrix(len(entries), 1, entries)


def reduced_symbols(frame: Frame, real: RealForm) -> tuple[sp.Symbol, ...]:
    if frame.free == frame.state:
        return frame.state
    taken, stem = {symbol.name for symbol in real.original}, "xbar"
    while any(f"{stem}_{i + 1}" in taken for i in range(len(frame.free))):
        stem += "bar"
    return tuple(sp.Symbol(f"{stem}_{i + 1}", real=True) for i in range(len(frame.free)))
