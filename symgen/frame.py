"""Moving frames, in the user's own symbols."""

import sympy as sp

from .model.action import GroupAction
from .model.expressions import RealForm
from .model.spellings import Assignments, Attitudes, GroupElement, Variables
from .model.statement import Symmetry, state_symmetry
from .report.latex import frame_latex, notebook_latex
from .report.sections import frame_sections
from .symmetry.cartan_frame import Frame
from .symmetry.deadline import in_time
from .symmetry.derive import derive_frame, group_of


class MovingFrame:
    """The paper's gamma, rho and rho_bar_inv, as SymPy columns.

    `gamma` and `rho` are in the state, and hold where `domain` does. `rho` has an entry for each
    state that `cross_section` leaves free, and three for an attitude. `rho_bar_inv` and
    `reduced_domain` are in `reduced_state`.
    """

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
        """The frame and its invariants as displayed equations. They need amsmath."""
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
    """Solve the normalization equations of a group action.

    Args:
        action: The group and its maps.
        state: The symbols that the frame is for, in order.
        cross_section: `{state: constant}`. It is chosen if it is not given.
        angles: The states that count modulo 2 pi.
        gamma: A frame by hand, as formulas in the state. It is verified.
        attitudes: The states that are unit quaternions or rotation matrices.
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
