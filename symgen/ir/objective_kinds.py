"""What each kind of objective means to the kernel and the runtime."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common.constants import ACCURACY, CHANCE_ACCURACY
from .graph import Node, apply, substitute, var
from .graphs import Cost, Graphs
from .interface import Verdict
from .joins import CONJUNCTION, PRODUCT, SUM, Join


class Bounds(NamedTuple):
    """J_N, and the floor and the ceiling between which each step keeps the best outcome."""

    terminal: Node
    floor: Node | None = None
    ceiling: Node | None = None


class ObjectiveKind(ABC):
    name: str  # in files
    sets: tuple[str, ...]  # the regions of Graphs that it has
    costs: tuple[str, ...] = ()  # and the costs
    legend = ("lost at the last step", "lost")  # what pictures call the given set, and the result
    outside: tuple[str, ...] = ("clamp", "safe", "unsafe")
    is_cost = False  # if not, a value of at most 0 is a win
    must_arrive = False  # a play that never reaches the goal is lost
    controls_vary = False  # within a step of the ODE's own flow, as disturbances do
    averages = False  # over noise; if not, noise is an opponent within its range
    joins = "add"  # the operation that makes a cost of a step's own and that of the rest
    split: Join = CONJUNCTION  # and the value of a split problem, of those of its parts
    decides = True  # it calls each state won or lost, and so has `contains` and a filter
    limits = -np.inf, np.inf  # of what a layer holds; a play that is lost comes to the second
    accuracy = ACCURACY  # the default
    noun = "a set"  # in messages
    meaning = "At most 0 is a win."  # of the value, in an export
    uncertifiable = ""  # why the certified scheme does not apply
    creeps = False  # interpolation may raise its value for ever, which no play can show
    endless_remedy = ""  # for an iteration that may have no fixed point

    def completed(self, graphs: Graphs) -> Graphs:
        """Add the formulas that follow from both the objective and the dynamics."""
        return graphs

    @property
    def join(self) -> np.ufunc:
        """Return `joins` for arrays."""
        return {"add": np.add, "max": np.maximum}[self.joins]

    @abstractmethod
    def bounds(self, graphs: Graphs, margins: Mapping[str, Node], last: Node | None) -> Bounds:
        """Return the bounds of a step. `last` is the node's last value, if that may stand in for
        the set that only bounds it."""

    def passage(self, graphs: Graphs) -> Node | None:
        """Return the least that a step's value can be, if no set decides that."""
        return None

    def is_monotone(self, graphs: Graphs) -> bool:
        """Return whether the winning set can only shrink, or only grow, from step to step."""
        return False

    def verdicts(self, values: np.ndarray, lost_above: float) -> np.ndarray:
        other = np.where(values > lost_above, Verdict.LOST, Verdict.UNDECIDED)
        return np.where(values <= 0, Verdict.WON, other)

    def is_won(self, values: np.ndarray) -> np.ndarray:
        """Return where the values of a layer are those of a win, or of a feasible cost."""
        return self.verdicts(values, 0) == Verdict.WON

    def lost_above(self, levels: Sequence[float]) -> float:
        """Return the value above which a state is lost, from the levels of the scheme."""
        return levels[-1]

    def in_words(self, value: float) -> str:
        return "lost" if value else "won"

    def summary(self, values: np.ndarray, levels: Sequence[float], has_sets: bool) -> str:
        """Return one line on the values at all the nodes."""
        won, lost = np.mean(values <= 0), np.mean(values > levels[-1])
        if len(levels) > 1:
            return f"of the cells, {won:.1%} are proved won and {lost:.1%} lost"
        return f"the controller wins from {won:.1%} of the nodes"

    def __reduce__(self) -> str:
        return self.name.upper()


class _Stay(ObjectiveKind):
    name, sets = "stay", ("allowed", "final")

    def bounds(self, graphs: Graphs, margins: Mapping[str, Node], last: Node | None) -> Bounds:
        return Bounds(margins["final"], last or margins["allowed"])

    def is_monotone(self, graphs: Graphs) -> bool:
        return graphs.final == graphs.allowed


class _Reach(ObjectiveKind):
    name, sets, must_arrive = "reach", ("allowed", "goal"), True
    legend = ("target", "can reach the target")

    def bounds(self, graphs: Graphs, margins: Mapping[str, Node], last: Node | None) -> Bounds:
        allowed, goal = margins["allowed"], margins["goal"]
        return Bounds(apply("max", allowed, goal), allowed, last or goal)

    def is_monotone(self, graphs: Graphs) -> bool:
        return True


class _Forward(_Reach):
    """A Reach of the start, backward in time, in which every input is a control."""

    name, controls_vary = "forward", True
    legend = ("start", "can be reached")
    meaning = "At most 0 where the state can be reached from the start."

    def summary(self, values: np.ndarray, levels: Sequence[float], has_sets: bool) -> str:
        if len(levels) > 1:
            return f"{np.mean(values > levels[-1]):.1%} of the cells are proved out of reach"
        return f"{np.mean(values <= 0):.1%} of the nodes can be reached"


class _Minimize(ObjectiveKind):
    """It has its sets only if it is constrained. They then bound a margin beside the cost."""

    name, sets, is_cost = "minimize", ("allowed", "goal", "final"), True
    outside: tuple[str, ...] = ("clamp", "unsafe")
    split: Join = SUM
    costs, decides, averages, noun = ("cost",), False, True, "a cost"
    meaning = "The cost from step k on, or INFINITY where the constraints cannot be kept."
    uncertifiable = "it decides sets (Stay, Avoid and Reach), not costs"
    endless_remedy = "If the cost is paid for ever, give it a discount= below 1"

    def bounds(self, graphs: Graphs, margins: Mapping[str, Node], last: Node | None) -> Bounds:
        return Bounds(graphs.cost.terminal, margins.get("allowed"), margins.get("goal"))

    def verdicts(self, values: np.ndarray, lost_above: float) -> np.ndarray:
        return np.where(np.isfinite(values), Verdict.WON, Verdict.LOST)

    def in_words(self, value: float) -> str:
        return f"worth {value:.7g}"

    def summary(self, values: np.ndarray, levels: Sequence[float], has_sets: bool) -> str:
        finite = values[np.isfinite(values)]
        if not finite.size:
            return "no node is feasible"
        share = f" on the {finite.size / values.size:.1%} of the nodes that are feasible"
        return f"J_0 runs from {finite.min():.6g} to {finite.max():.6g}" + share * has_sets


class _Chance(_Minimize):
    """The cost of risks.py. Its sets end a play, and have no margins."""

    name, outside = "chance", ObjectiveKind.outside
    split, decides, limits, accuracy = PRODUCT, True, (0, 1), CHANCE_ACCURACY
    legend = ("lost at the last step", "too unlikely to win")
    meaning = "{at_least} less the probability of winning."
    uncertifiable = "it decides sets (Stay, Avoid and Reach) under bounded noise, not a Chance"
    endless_remedy = (
        "A risk that is taken for ever adds up to 1, so give a horizon; or outside='safe' for a "
        "side from which plays do not come back"
    )

    def lost_above(self, levels: Sequence[float]) -> float:
        return 0

    def summary(self, values: np.ndarray, levels: Sequence[float], has_sets: bool) -> str:
        return f"the chance is high enough from {np.mean(values <= 0):.1%} of the nodes"


class _Peak(_Minimize):
    """A cost whose stages are not added up: the largest counts. Its terminal cost is h."""

    name, outside, averages, joins, noun = "peak", ("clamp",), False, "max", "a Peak"
    creeps, endless_remedy = True, "A Peak may creep upward for ever, so give a horizon"

    def completed(self, graphs: Graphs) -> Graphs:
        """Return the graphs with a stage cost: the largest h within a step.

        That is from the step's start to its last substep but one.
        """
        stage = h = graphs.cost.terminal
        for number, state in enumerate(graphs.between):
            moved = {var("z", i): z for i, z in enumerate(state)}
            (there,) = substitute([h], moved | {var("k"): var("k") + graphs.phases[number]})
            stage = apply("max", stage, graphs.growth[number] * there if graphs.growth else there)
        return replace(graphs, cost=Cost(stage, h))

    def passage(self, graphs: Graphs) -> Node | None:
        return graphs.cost.stage


STAY, REACH, MINIMIZE, CHANCE, PEAK = _Stay(), _Reach(), _Minimize(), _Chance(), _Peak()
FORWARD = _Forward()
KINDS = {kind.name: kind for kind in (STAY, REACH, FORWARD, MINIMIZE, CHANCE, PEAK)}
