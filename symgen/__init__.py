"""Symmetry-reduced reachability and optimal control, compiled from SymPy."""

import contextlib
import importlib.util
import re
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from . import groups
    from .api.frame import MovingFrame, moving_frame
    from .api.loading import load
    from .api.problem import Problem
    from .api.solution import Solution
    from .api.solver import Solver
    from .common.grid import Around, Axis, Grid
    from .errors import (
        CompileError,
        FrameError,
        ModelError,
        NotInvariantError,
        SymgenError,
        SymgenWarning,
    )
    from .model.action import GroupAction
    from .model.inputs import Ball, InFrame, Interval
    from .model.objectives import Avoid, Chance, Forward, Minimize, Peak, Reach, Stay
    from .model.system import System
    from .model.table import Table
    from .runtime.audit.evidence import Audit
    from .runtime.queries.rollouts import Rollout

__version__ = "0.1.0"

__all__ = [
    "Around",
    "Audit",
    "Avoid",
    "Axis",
    "Ball",
    "Chance",
    "CompileError",
    "Forward",
    "FrameError",
    "Grid",
    "GroupAction",
    "InFrame",
    "Interval",
    "Minimize",
    "ModelError",
    "MovingFrame",
    "NotInvariantError",
    "Peak",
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

# SciPy needs this module, which Python refuses to load once the main thread has ended.
with contextlib.suppress(RuntimeError):
    importlib.import_module("concurrent.futures.thread")

# SymPy takes most of a second to import, in which the command could not yet answer Ctrl-C.
_HOMES = ["errors", "common.grid", "model.action", "model.inputs", "model.objectives"]
_HOMES += ["model.system", "model.table", "api.frame", "runtime.base_solution"]
_HOMES += ["api.solution", "api.loading", "api.solver", "api.problem"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in __all__ and name != "groups":
            for home in _HOMES:
                if name in vars(module := importlib.import_module(f".{home}", __name__)):
                    return globals().setdefault(name, vars(module)[name])
        if re.fullmatch(r"[a-z]\w*", name) and importlib.util.find_spec(f".{name}", __name__):
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
