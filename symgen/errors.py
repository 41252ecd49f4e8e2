"""What symgen raises and warns."""

import os
import reprlib
import sys
import warnings
from pathlib import Path
from types import FrameType
from typing import Any


class SymgenError(Exception):
    """The base of every error that symgen raises on purpose."""


class ModelError(SymgenError):
    """A system, objective, grid or argument is malformed."""


class TooLargeError(ModelError):
    """A solve is refused for its size. `grid` is the one that was asked for, if there is one."""

    def __init__(self, message: str, grid: Any = None) -> None:
        super().__init__(message)
        self.grid = grid


class NotInvariantError(SymgenError):
    """The problem does not have the symmetry that was claimed for it."""


class FrameError(SymgenError):
    """No moving frame could be derived, or the given one is wrong."""


class NotAGroupError(FrameError, NotInvariantError):
    """The maps break the group law, which both a frame and invariance rest on."""


class CompileError(SymgenError):
    """A kernel could not be built."""


class DamagedError(SymgenError):
    """A saved solution is not as it was written."""


class SymgenWarning(UserWarning):
    """A result needs a second look."""


def warn(message: str) -> None:
    """Issue a SymgenWarning that points at the user's line."""
    package = str(Path(__file__).parent) + os.sep
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, SymgenWarning, stacklevel=level)


def shown(value: object) -> str:
    """Return the value's repr, cut to fit in a message."""
    short = reprlib.Repr()
    short.maxlevel, short.maxstring, short.maxother = 3, 100, 200
    text = short.repr(value)
    return text if len(text) <= 300 else text[:300] + "..."


def check_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ModelError(f"{name} must be one of {listed}, not {shown(value)}")
