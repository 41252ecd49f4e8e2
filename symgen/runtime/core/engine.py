"""A program together with its kernel."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from ...common.concurrency import cached_property
from ...common.grid import MAX_AXES
from ...common.table_data import TableData
from ...errors import ModelError, TooLargeError, check_choice
from ...ir.integration import with_substeps
from ...ir.interface import Compiled
from ...ir.layout import Layout, choose_layout
from ...ir.program import Draws, Program
from ...ir.renaming import all_names, renamed
from ...ir.schemes import Scheme, scheme_named

DTYPES = ("float32", "float64")

Build = Callable[["Engine"], Compiled]


@dataclass(frozen=True, eq=False)
class Engine:
    """`build` gives the compiled kernel. It runs anew in each process that the engine reaches."""

    program: Program
    scheme: Scheme
    dtype: str
    build: Build
    tables: tuple[TableData, ...]  # the data that a solve has unless it is given other

    def changed(self, **fields: Any) -> "Engine":
        """Return the engine with these fields changed in its program.

        The same change gives the same engine for a while.
        """
        is_same = all(getattr(self.program, name) == value for name, value in fields.items())
        return self if is_same else _changed(self, tuple(fields.items()))

    def with_draws(self, draws: Draws | None) -> "Engine":
        return self.changed(disturbances=replace(self.program.disturbances, draws=draws))

    def with_substeps(self, count: int) -> "Engine":
        program = self.program
        if count == program.substeps:
            return self
        return self.changed(graphs=with_substeps(program.graphs, program.objective, count))

    def renamed(self, names: Sequence[str]) -> "Engine":
        """Return the engine with these names in place of `all_names`, and the same kernel."""
        if tuple(names) == (old := all_names(self.program)):
            return self
        program = renamed(self.program, dict(zip(old, names, strict=True)))
        return replace(self, program=program, build=partial(_build_as, old, self.build))

    @cached_property
    def layout(self) -> Layout:
        return choose_layout(self.program, self.scheme)

    @cached_property
    def compiled(self) -> Compiled:
        return self.build(self)

    @property
    def module(self) -> ModuleType:
        return self.compiled.module

    def __reduce__(self) -> tuple[object, ...]:
        return Engine, (self.program, self.scheme, self.dtype, self.build, self.tables)


def _build_as(names: Sequence[str], build: Build, engine: Engine) -> Compiled:
    return build(engine.renamed(names))


def _changed(engine: Engine, fields: tuple[tuple[str, Any], ...]) -> Engine:
    known = vars(engine).setdefault("_changed", {})
    if len(known) > 16:
        known.clear()
    return known.get(fields) or known.setdefault(
        fields, replace(engine, program=replace(engine.program, **dict(fields)))
    )


def make_engine(
    program: Program, scheme: str, dtype: Any, build: Build, tables: tuple[TableData, ...]
) -> Engine:
    chosen = scheme_named(scheme)
    with suppress(TypeError):
        dtype = np.dtype(dtype).name
    check_choice("dtype", dtype, DTYPES)
    chosen.check_program(program)
    if not 1 <= (axes := len(program.reduced)) <= MAX_AXES:
        raise (TooLargeError if axes else ModelError)(
            f"the problem has {axes} reduced coordinates; a grid has 1 to {MAX_AXES}"
        )
    return Engine(program, chosen, "float64" if chosen.proves else dtype, build, tables)
