"""What the backups noticed, and what the user has to be told about it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ...errors import ModelError
from ...ir.interpret import interpret
from ..core.kernel import Report
from ..core.probe import Point
from ..setup.job import Job
from .modes import is_off_modes, off_modes


@dataclass
class Findings:
    """Plain data, so that a store can keep it for a solve that is resumed."""

    undefined: int = 0
    undefined_at: list[float] = field(default_factory=list)
    change: float = 0  # the largest of the last step, each relative to its node's own size
    first_change: float = 0
    first_margin_change: float = 0  # the same of a cost's margins alone
    is_cut_short: bool = False  # see Result
    settled_depth: float = 0  # if the set was proved final: see final_sets.py

    def add(self, job: Job, report: Report, k: int, terminal: bool) -> None:
        if report.invalid:
            raise _invalid(job, report, k, terminal)
        if not terminal and not math.isfinite(report.size):
            raise ModelError(
                f"the values overflow {job.engine.dtype}; scale the costs or use float64"
            )
        if report.undefined > self.undefined:
            self.undefined, self.undefined_at = report.undefined, job.mesh.node(report.undefined_at)
        if self.undefined and not job.program.sets:
            raise ModelError(f"the terminal cost is undefined at {_node(job, self.undefined_at)}")
        self.change = 0 if terminal else max(report.change, report.margin_change)
        self.first_change = self.first_change or self.change
        self.first_margin_change = self.first_margin_change or report.margin_change * (not terminal)

    def warnings(self, job: Job) -> Iterator[str]:
        if self.undefined:
            nodes = f"{self.undefined} node{'s' * (self.undefined > 1)}"
            nodes += " (mirror images may not be counted)" * (len(job.node_maps) > 1)
            yield (
                f"a set's formula is undefined at {nodes}, such as {_node(job, self.undefined_at)}"
                "; there it counts against the controller"
            )


def _node(job: Job, z: list[float]) -> str:
    return _assignments(job.program.reduced, z)


def _assignments(names: Iterable[str], values: Iterable[float]) -> str:
    return ", ".join(f"{name} = {value:g}" for name, value in zip(names, values, strict=True))


def _invalid(job: Job, report: Report, k: int, terminal: bool) -> ModelError:
    program, z = job.program, job.mesh.node(report.invalid_at)
    if terminal:
        return ModelError(f"the terminal cost is undefined at {_node(job, z)}")
    u, w = divmod(report.invalid_pair, len(job.disturbances))
    point = {"z": z, "u": job.controls[u], "w": job.disturbances[w]}
    inputs = program.controls.names + program.disturbances.names
    where = _assignments(program.reduced + inputs, [*z, *point["u"], *point["w"]])
    where += f", step {k}" * program.depends_on_time
    cause, _, remedy = _fault(job, point | {"k": [k]}).partition(". ")
    if program.objective.controls_vary and not remedy:
        remedy = "A Forward runs them backward in time, where they may blow up: use a shorter dt"
    return ModelError(f"{cause} at {where}" + f". {remedy}" * bool(remedy))


def _fault(job: Job, point: Point) -> str:
    graphs = job.probe.graphs
    point = {kind: np.array(values, float) for kind, values in point.items()} | job.probe.constants
    point["x"] = np.array(interpret(graphs.lift, point))
    for name, value in zip(job.program.state, interpret(graphs.step, point), strict=True):
        if not math.isfinite(value):
            return f"the dynamics of {name} give {'NaN' if math.isnan(value) else 'infinity'}"
    if not np.isfinite(successor := interpret(graphs.successor, point)).all():
        return "the successor leaves the domain of the moving frame (frame.domain), and is NaN,"
    stage, discount = interpret([graphs.cost.stage, graphs.cost.discount], point)
    if not math.isfinite(stage):
        return "the stage cost is NaN or infinite"
    for i, z in enumerate(successor):
        if job.grid.axes[i].is_discrete and is_off_modes(job.probe, job.rules[i], i, z):
            return off_modes(job.probe, i, z)
    if not 0 <= discount <= 1:
        return f"the discount must be between 0 and 1, but is {discount:g}"
    chances = np.array(interpret(graphs.chances, point))
    if len(chances) and not (chances.min() > -1e-6 and abs(chances.sum() - 1) < 1e-6):
        listed = ", ".join(f"{chance:g}" for chance in chances)
        return f"probabilities must be at least 0 and sum to 1, but are {listed}"
    return f"the dynamics or the cost give NaN or infinity in {job.engine.dtype} (try float64)"
