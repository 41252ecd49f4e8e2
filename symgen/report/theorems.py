"""What the certified scheme proves about an ODE's own flow, in a form that can be cited."""

from ..ir.objective_kinds import FORWARD
from ..model.statement import Statement
from .typeset import tex

_ASSUMPTIONS = [
    "the rule that the solve was given for states beyond the grid is true, unless it is ``clamp''",
    "the arithmetic is IEEE 754 double precision, and the C math library is accurate to 8 units in "
    "the last place",
    "each number stands for the decimal or the fraction that was typed",
]
_OF_SYMMETRY = "the moving frame, which was verified numerically and not symbolically, is correct"


def theorem(statement: Statement, has_frame: bool) -> str:
    """Return the theorem as TeX, with its assumptions and the method of its proof."""
    step = rf"\tau = {tex(statement.system.dt)}"
    assumptions = "; ".join([*_ASSUMPTIONS, *[_OF_SYMMETRY] * has_frame])
    claims = _forward() if statement.kind is FORWARD else _game(statement)
    if (time := statement.system.time) is not None:
        claims += (
            f" Throughout, ${tex(time)}$ is the number of the step, and is constant within it."
        )
    paragraphs = [
        rf"Let ${step}$. Let a solve with the certified scheme have the horizon $N$, which may be "
        r"infinite, and so cover the times from $0$ to $T = N\tau$. A \emph{solution} is an "
        "absolutely continuous function that satisfies the equations almost everywhere, in "
        "Filippov's sense where the rates jump. It need not be unique.",
        rf"\textbf{{Theorem.}} {claims}",
        rf"\textbf{{Assumptions.}} These are assumed: {assumptions}.",
        r"\textbf{Proof.} By induction over the steps. For each cell and each box of inputs, "
        "interval arithmetic encloses all solutions over one step, by a Picard enclosure, a Taylor "
        "polynomial with its remainder, and a mean value form. The sets are tested on that tube.",
    ]
    return "\n\n".join(paragraphs)


def _game(statement: Statement) -> str:
    aim = "exists and keeps to the allowed states at all times up to $T$"
    if statement.kind.must_arrive:
        aim = "enters the target by the time $T$, and keeps to the allowed states until then"
    elif getattr(statement.objective, "final", None) is not None:
        aim = (
            "exists, keeps to the allowed states at all times before $T$, and ends in the final set"
        )
    return (
        r"Let the control be chosen from the state at the times $k\tau$, and held in between. "
        r"(i) If \texttt{contains} is true at the first state, then under the controls of "
        r"\texttt{control}, and for every measurable disturbance with values in its set, every "
        f"solution {aim}. That holds until a step ends beyond a side that was called safe. "
        r"(ii) If \texttt{excludes} is true there, then no such choice of controls ensures this, "
        "against a disturbance that knows the control being held. A state beyond an unsafe side of "
        "the grid is not allowed."
    )


def _forward() -> str:
    return (
        "Consider the solutions of the system forward in time, from the start set, for all "
        r"measurable inputs with values in their sets. (i) If \texttt{excludes} is true at a "
        "state, then none of them is there at any time up to $T$, unless it has been beyond an "
        r"unsafe side. (ii) If \texttt{contains} is true at a state, then one of them is."
    )
