"""The schemes: one row for each, with all that other parts need to know of it."""

from dataclasses import dataclass

from ..errors import ModelError, check_choice
from .graph import ONE, Node
from .interface import Verdict
from .program import Program


@dataclass(frozen=True)
class Scheme:
    name: str
    # The kernel's loops and the layers' form: values at "nodes", or verdicts on "cells".
    family: str = "nodes"
    stencil: int = 1  # the nodes along each axis that one read takes
    # Its verdicts are proofs. So it computes in doubles, and refuses what it cannot vouch for.
    proves: bool = False
    # The names of the classes of its values, and the values at which one turns into the next.
    verdicts: tuple[str, ...] = ("the controller wins", "loses")
    levels: tuple[float, ...] = (0,)
    meaning: str = "J_k; for sets, <= 0 is won"
    past_edge: str = "given the value at the grid's edge"  # a state, under outside="clamp"
    sharper: str = ""  # the scheme to try in its place, if its error is too large

    @property
    def interpolates(self) -> bool:
        """Whether a set is held as a signed margin, and not as 0 inside and 1 outside."""
        return self.stencil > 1

    @property
    def is_monotone(self) -> bool:
        """Whether a larger layer never reads smaller."""
        return self.stencil <= 2

    def reads(self, axes: int) -> int:
        """Return about how many entries of a layer one read takes."""
        return 2**axes * (axes + 1 if self.stencil > 2 else 1)

    def check(self, *doubts: str) -> None:
        """Refuse a problem with any of these, if it would have to be proved."""
        for doubt in filter(None, doubts if self.proves else ()):
            raise ModelError(f"the {self.name} scheme cannot be used: {doubt}")

    def value_scale(self, program: Program) -> Node:
        """Return the value at x over that at rho(x). Counts and verdicts have no units."""
        has_units = program.paid or self.interpolates
        return program.graphs.scale if has_units else ONE

    def check_program(self, program: Program) -> None:
        self.check(program.uncertifiable, *program.doubts)


_ROWS = [
    Scheme("nearest", levels=(0.5,), sharper="linear"),
    Scheme("linear", stencil=2, sharper="cubic"),
    Scheme("cubic", stencil=4),
    Scheme(
        "certified",
        family="cells",
        proves=True,
        verdicts=("proved won", "undecided", "proved lost"),
        levels=(Verdict.WON + 0.5, Verdict.LOST - 0.5),
        meaning="0 won, 1 undecided, 2 lost",
        past_edge="undecided",
    ),
]

SCHEMES = {row.name: row for row in _ROWS}


def scheme_named(name: str) -> Scheme:
    check_choice("scheme", name, tuple(SCHEMES))
    return SCHEMES[name]
