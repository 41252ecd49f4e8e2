"""How long a solve and its plays take, in nanoseconds on two cores.

The time is counted and not measured, so that every run makes the same choices.
"""

import math

from ...common.concurrency import kept_on_first
from ...ir.graph import walk
from ...ir.program import Program
from ..setup.job import Job
from ..setup.pace import Method, convolution_taps, method_of

LAYER_WORK = 12_000  # of Python, however few nodes there are
HOWARD_SWEEPS = 5  # for each backup, as is usual
PROOF_EFFORT = 12
FITTING_EFFORT = 15_000  # for each operation of the margins


def solve_work(job: Job, steps: int) -> float:
    """Return the work of the job. With no horizon, it takes about so many steps."""
    steps = steps if job.horizon is None else job.horizon
    nodes, reads = math.prod(job.grid.shape), job.scheme.reads(len(job.grid))
    channels = 1 + job.program.is_constrained
    step = _searched_pairs(job) * channels * (0.3 + reads / 24) + convolution_taps(job) / 50
    moves = len(job.disturbances) * channels * (1 + reads / 4)
    swept = {Method.NODES: len(job.controls) * moves, Method.HOWARD: step + HOWARD_SWEEPS * moves}
    step = swept.get(method_of(job), step)
    # After the first few steps, a proof only reads the covers that it has tabled.
    effort = PROOF_EFFORT * min(steps, 10) if job.scheme.proves else steps
    return LAYER_WORK * steps + nodes * effort * step


def _searched_pairs(job: Job) -> int:
    """Return how many a backup reads at a node. It prunes far more than one query can."""
    controls, replies = job.program.controls.count, job.program.disturbances.count
    if job.program.weights is None:
        return controls + replies - 1
    return controls * (1 if job.engine.layout.averages else replies)


def step_work(job: Job, controls: int, replies: int, looks_ahead: bool = True) -> float:
    """Return the work of one step of a play."""
    pair = 60 + _operations(job.program) + 2.5 * job.scheme.reads(len(job.grid))
    tried = (controls > 1) * controls * (1 + len(job.disturbances)) / 2
    tried *= 2 if job.program.averages_noise and job.program.weights else 1
    tried *= PROOF_EFFORT if job.scheme.proves else 1 + (job.program.is_constrained and looks_ahead)
    # Beyond the grid, each successor is tested for a dead end.
    pair *= 1 + job.program.limits_inputs * len(job.disturbances) / 16
    return 40 + pair * (tried + replies * (replies > 1) + 1.5 + job.program.is_ode)


def fitting_work(job: Job) -> float:
    """Return the work of fitting the margins to a new grid."""
    return FITTING_EFFORT * set_operations(job.program)


@kept_on_first
def set_operations(program: Program) -> int:
    return sum(node.cost for node in walk(margin for _, margin in program.sets.values()))


@kept_on_first
def _operations(program: Program) -> int:
    """Return the number of operations for one pair of inputs at one state."""
    nodes = walk(program.graphs.successor + program.graphs.cost)
    return sum(node.cost for node in nodes) + set_operations(program) * len(program.graphs.between)
