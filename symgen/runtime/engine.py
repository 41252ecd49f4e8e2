"""A program together with its kernel."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any

import numpy as np

from ..errors import ModelError, check_choice
from ..lowering.layout import Layout, choose_layout
from ..lowering.program import Program
from ..model.grid import MAX_AXES

SCHEMES = ("nearest", "linear", "certified")
DTYPES = ("float32", "float64")


@dataclass(frozen=True, eq=False)
class Engine:
    """`build` gives the compiled kernel. It runs anew in each process that the engine reaches."""

    program: Program
    scheme: str
    dtype: str
    build: Callable[["Engine"], ModuleType]

    def __post_init__(self) -> None:
        check_choice("scheme", self.scheme, SCHEMES)
        check_choice("dtype", self.dtype, DTYPES)
        for reason in filter(None, (self.program.uncertifiable, *self.program.doubts)):
            if self.certified:
                raise ModelError(f"the certified scheme cannot be used: {reason}")
        if not 1 <= (axes := len(self.program.reduced)) <= MAX_AXES:
            raise ModelError(
                f"the problem has {axes} reduced coordinates; a grid has 1 to {MAX_AXES}"
            )

    @property
    def certified(self) -> bool:
        return self.scheme == "certified"

    @cached_property
    def layout(self) -> Layout:
        return choose_layout(self.program.graphs["successor"])

    @cached_property
    def module(self) -> ModuleType:
        return self.build(self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Engine, (self.program, self.scheme, self.dtype, self.build)


def dtype_name(dtype: Any) -> Any:
    """The name of a NumPy type; anything else as it is, for the engine to refuse."""
    try:
        return np.dtype(dtype).name
    except TypeError:
        return dtype
