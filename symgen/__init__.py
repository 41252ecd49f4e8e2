"""Symmetry-reduced reachability and optimal control, compiled from SymPy."""

from . import groups
from .common.grid import Axis, Grid
from .errors import (
    CompileError,
    FrameError,
    ModelError,
    NotInvariantError,
    SymgenError,
    SymgenWarning,
)
from .frame import MovingFrame, moving_frame
from .model.action import GroupAction
from .model.inputs import Ball, InFrame, Interval
from .model.objectives import Avoid, Minimize, Reach, Stay
from .model.system import System
from .model.table import Table
from .problem import Problem
from .runtime.audit.evidence import Audit
from .runtime.rollouts import Rollout
from .solution import Solution, load
from .solver import Solver

__version__ = "0.1.0"

__all__ = [
    "Audit",
    "Avoid",
    "Axis",
    "Ball",
    "CompileError",
    "FrameError",
    "Grid",
    "GroupAction",
    "InFrame",
    "Interval",
    "Minimize",
    "ModelError",
    "MovingFrame",
    "NotInvariantError",
    "Problem",
    "Reach",
    "Rollout",
    "Solution",
    "Solver",
    "Stay",
    "SymgenError",
    "SymgenWarning",
    "System",
    "Table",
    "groups",
    "load",
    "moving_frame",
]
