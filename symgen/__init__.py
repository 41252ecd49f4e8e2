"""Symmetry-reduced reachability and optimal control, compiled from SymPy."""

from . import groups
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
from .model.grid import Axis, Grid
from .model.inputs import InFrame, Interval
from .model.objectives import Avoid, Minimize, Reach, Stay
from .model.system import System
from .problem import Problem
from .runtime.solution import Rollout
from .solver import Solution, Solver, load

__version__ = "0.1.0"

__all__ = [
    "Avoid",
    "Axis",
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
    "groups",
    "load",
    "moving_frame",
]
