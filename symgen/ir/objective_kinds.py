"""What each kind of objective means to the kernel and the runtime."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .graph import Node, apply, substitute, var
from .graphs import Cost, Graphs
from .interface import Verdict


class Bounds(NamedTuple):
    """J_N, and the floor and the ceiling between which each step keeps the best outcome."""

    terminal: Node
    floor: Node | None = None
    ceiling: Node | None = None


class ObjectiveKind(ABC):
    name: str  # in files
    sets: tuple[str, ...]  # the regions of Graphs that it has
    legend = ("lost at the last step", "lost")  # what pictures call the given set, and the result
    outside: tuple[str, ...] = ("clamp", "safe", "unsafe")
    is_cost = False  # if not, a value of at most 0 is a win
    must_arrive = False  # a play that never reaches the goal is lost
    averages = False  # over noise; if not, noise is an opponent within its range
    joins = "add"  # the operation that makes a cost of a step's own and that of the rest
    noun = "a set"  # in messages
    endless_remedy = ""  # for an iteration that may have no fixed point

    def completed(self, graphs: Graphs) -> Graphs:
        """Add the formulas that follow from both the objective and the dynamics."""
        return graphs

    @property
    def join(self) -> np.ufunc:
        """Return `joins` for arrays."""
        return {"add": np.add, "max": np.maximum}[self.joins]

    @abstractmethod
    def bounds(self, graphs: Graphs, margins: Mapping[str, Node], own: Node | None) -> Bounds:
        """`own` is the node's last value, if that may stand in for the set that only bounds it."""

    def is_monotone(self, graphs: Graphs) -> bool:
        """Whether the winning set can only shrink, or only grow, unless the problem changes."""
        return False

    def verdicts(self, values: np.ndarray, lost_above: float) -> np.ndarray:
        other = np.where(values > lost_above, Verdict.LOST, Verdict.UNDECIDED)
        return np.where(values <= 0, Verdict.WON, other)

    def __reduce__(self) -> str:
        return self.name.upper()


class _Stay(ObjectiveKind):
    name, sets = "stay", ("allowed", "final")

    def bounds(self, graphs: Graphs, margins: Mapping[str, Node], own: Node | None) -> Bounds:
        return Bounds(margins["final"], own or margins["allowed"])

    def is_monotone(self, graphs: Graphs) -> bool:
        return graphs.final == graphs.allowed


class _Reach(ObjectiveKind):
    name, sets, must_arrive = "reach", ("allowed", "goal"), True
    legend = ("target", "can reach the target")

    def bounds(self, graphs: Graphs, margins: Mapping[str, Node], own: Node | None) -> Bounds:
        allowed, goal = margins["allowed"], margins["goal"]
        return Bounds(apply("max", allowed, goal), allowed, own or goal)

    def is_monotone(self, graphs: Graphs) -> bool:
        return True


class _Minimize(ObjectiveKind):
    """It has its sets only if it is constrained. They then bound a margin beside the cost."""

    name, sets, is_cost = "minimize", ("allowed", "goal", "final"), True
    outside: tuple[str, ...] = ("clamp", "unsafe")
    averages, noun = True, "a cost"
    endless_remedy = "If the cost is paid for ever, give it a discount= below 1"

    def bounds(self, graphs: Graphs, margins: Mapping[str, Node], own: Node | None) -> Bounds:
        return Bounds(graphs.cost.terminal, margins.get("allowed"), margins.get("goal"))

    def verdicts(self, values: np.ndarray, lost_above: float) -> np.ndarray:
        return np.where(np.isfinite(values), Verdict.WON, Verdict.LOST)


class _Chance(_Minimize):
    """The cost of risks.py. Its sets end a play, and have no margins."""

    name, outside = "chance", ObjectiveKind.outside
    legend = ("lost at the last step", "too unlikely to win")
    endless_remedy = (
        "A risk that is taken for ever adds up to 1, so give a horizon; or outside='safe' for a "
        "side from which plays do not come back"
    )


class _Peak(_Minimize):
    """A cost whose stages are not added up: the largest counts. Its terminal cost is h."""

    name, outside, averages, joins, noun = "peak", ("clamp",), False, "max", "a Peak"
    endless_remedy = "A Peak may creep upward for ever, so give a horizon"

    def completed(self, graphs: Graphs) -> Graphs:
        """A step's stage is the largest h from its start to its last substep but one."""
        stage = h = graphs.cost.terminal
        for number, state in enumerate(graphs.between):
            (there,) = substitute([h], {var("z", i): z for i, z in enumerate(state)})
            stage = apply("max", stage, graphs.growth[number] * there if graphs.growth else there)
        return replace(graphs, cost=Cost(stage, h))


STAY, REACH, MINIMIZE, CHANCE, PEAK = _Stay(), _Reach(), _Minimize(), _Chance(), _Peak()
KINDS = {kind.name: kind for kind in (STAY, REACH, MINIMIZE, CHANCE, PEAK)}
