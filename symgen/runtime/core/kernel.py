"""A compiled kernel, set up for one solve: its structs, its threads and its queries."""

import ctypes
import math
import weakref
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from ...common.concurrency import in_this_process, kept_on_first
from ...common.table_data import TableData
from ...ir.interface import LARGEST, LOCATED, STRUCTS, SUMMED, Fields, structure
from .layer_table import LayerTable
from .mesh import Box

Report = Any  # the struct, or anything else with its fields
Tell = Callable[[float], None]  # it is given the share of a layer that is done


class Kernel:
    """`fields` are those of the struct Setup, with arrays in place of pointers."""

    def __init__(self, module: ModuleType, fields: Fields) -> None:
        self.module, self.axes = module, len(fields["axes"])
        self.fields = dict(fields)  # they must live as long as the struct points at them
        self._tables = (structure("Table", self.axes) * len(fields["tables"]))()
        for struct, table in zip(self._tables, fields["tables"], strict=True):
            _filled(struct, table)
        tables = {"tables": ctypes.addressof(self._tables)}
        padded = {"padded": fields["padded"].address} if "padded" in fields else {}
        self._setup = _filled(structure("Setup", self.axes)(), {**fields, **tables, **padded})
        self.address = ctypes.addressof(self._setup)
        self.ask = partial(module.ask, self.address)
        vars(self.ask)["memory"] = self.fields, self._tables, self._setup

    def station_size(self, has_one_control: bool) -> int:
        """Return the bytes that a table of moves takes for each node."""
        return self.module.station_size(self.address, has_one_control)

    def limit_controls(self, limits: Fields) -> None:
        _filled(self._setup.limits, self.fields.setdefault("limits", limits))

    def with_controls(self, controls: np.ndarray) -> "Kernel":
        """Return a kernel with other controls.

        It is for queries alone, as a backup is compiled for its own number of controls.
        """
        changes = {"control_values": controls, "controls": len(controls)}
        return Kernel(self.module, {**self.fields, **changes})

    def with_steps(self, parts: int) -> "Kernel":
        """Return a kernel in continuous time with each step cut into parts, for queries alone."""
        *others, step = self.fields["parameters"]
        changes = {"parameters": np.array([*others, step / parts])}
        return Kernel(
            self.module, self.fields | changes | {"horizon": self.fields["horizon"] * parts}
        )

    def with_opponents(self, rows: np.ndarray) -> "Kernel":
        """Return a kernel with other disturbances, for queries alone.

        The rows have all the draws of the noise for each reply.
        """
        chances = self.fields["probabilities"]
        chances = None if chances is None else np.resize(chances, len(rows))
        changes = {"disturbance_values": rows, "disturbances": len(rows), "probabilities": chances}
        return Kernel(self.module, {**self.fields, **changes})

    def play(self, layers: LayerTable, trial: Fields, plays: np.ndarray, x: np.ndarray) -> int:
        """Take some steps of each of `plays`, which changes them and their states `x`.

        Returns the steps that they have taken in all.
        """
        struct = _filled(structure("Trial", self.axes)(), trial)
        rest = ctypes.addressof(struct), _address(plays), _address(x), len(x)
        return layers.run(lambda address, _: self.module.play(self.address, address, *rest))[1]


def _filled(struct: object, fields: Fields) -> Any:
    for name, value in fields.items():
        if isinstance(value, dict):
            _filled(getattr(struct, name), value)
        elif isinstance(value, list):
            for entry, given in zip(getattr(struct, name)[: len(value)], value, strict=True):
                _filled(entry, given)
        else:
            setattr(struct, name, _address(value) if isinstance(value, np.ndarray) else value)
    return struct


def _address(array: np.ndarray | None) -> int | None:
    if array is None:
        return None
    assert array.flags.c_contiguous
    return array.ctypes.data


@kept_on_first
def table_fields(table: TableData, dtype: str) -> Fields:
    """Return the fields of the struct Table."""
    axes = []
    for a, (nodes, period) in enumerate(zip(table.nodes, table.periods, strict=True)):
        scale = (len(nodes) - 1) / (nodes[-1] - nodes[0])
        is_even = abs((nodes - nodes[0]) * scale - np.arange(len(nodes))).max() < 1e-11 * len(nodes)
        stride, cells = math.prod(table.values.shape[a + 1 :]), len(nodes) - 1
        sizes = {"cells": cells, "stride": stride, "scale": scale * is_even, "period": period}
        axes.append({"nodes": nodes, "rounded": nodes.astype(dtype), **sizes})
    return {"axes": axes, "values": table.values, "rounded": table.values.astype(dtype, copy=False)}


def portable(report: Report) -> Report:
    """Return a copy of the report that can be pickled."""
    pairs = ((field, getattr(report, field.name)) for field in STRUCTS["Report"].fields)
    return SimpleNamespace(**{field.name: v[:] if field.length else v for field, v in pairs})


def combined(parts: Sequence[Report]) -> Report:
    """Join the portable reports on the parts of a layer."""
    total = {name: sum(getattr(part, name) for part in parts) for name in SUMMED}
    total |= {name: max(getattr(part, name) for part in parts) for name in LARGEST}
    for flag, names in LOCATED.items():
        places = ([getattr(part, name) for name in names] for part in parts if getattr(part, flag))
        total |= zip(names, min(places, default=[None] * len(names)), strict=True)
    return SimpleNamespace(**total)


class Pool:
    """Threads that compute `boxes`, and then make the `copies`. Together they tile one box."""

    def __init__(
        self,
        kernel: Kernel,
        boxes: Sequence[Box],
        threads: int,
        copies: Sequence[tuple[Box, np.ndarray]] = (),
    ) -> None:
        self._kernel, self._copies = kernel, copies
        every = [*boxes, *(box for box, _ in copies)]
        self._boxes = np.array(
            [[[part.start for part in box], [part.stop for part in box]] for box in every], np.intp
        )
        sources = [0] * len(boxes) + [_address(table) for _, table in copies]
        self._sources = np.array(sources, np.uintp)
        start, stop = self._boxes[:, 0].min(axis=0).tolist(), self._boxes[:, 1].max(axis=0).tolist()
        shape = np.subtract(stop, start).tolist()
        strides = tuple(math.prod(shape[a + 1 :]) for a in range(kernel.axes))
        self._task = structure("Task", kernel.axes)(
            start=tuple(start), stop=tuple(stop), out_stride=strides
        )
        self._report = structure("Report", kernel.axes)
        self.address = kernel.module.open_pool(
            kernel.address, _address(self._boxes), _address(self._sources), len(every), threads
        )
        if not self.address:
            raise MemoryError("no memory for the threads")
        self._run = partial(kernel.module.compute, self.address, ctypes.addressof(self._task))
        free = in_this_process(partial(kernel.module.close_pool, self.address))
        self.close = weakref.finalize(self, free)
        self.close.atexit = False  # a daemon thread may still be computing

    @property
    def memo_size(self) -> int:
        """The bytes that a memo could use."""
        return self._kernel.module.memo_size(self._kernel.address, self.address)

    def remember(self, memo: np.ndarray, is_monotone: bool) -> None:
        """Give the backups room for what is the same in all steps."""
        self._memo, task = memo, self._task
        task.memo, task.memo_size, task.is_monotone = _address(memo), memo.nbytes, is_monotone

    def backup(
        self, k: int, watch: bool, tell: Tell | None, out: np.ndarray, *arrays: np.ndarray | None
    ) -> Report:
        """Fill `out` with J_k on the box. `arrays` are the other pointers that `compute` in
        binding.pxi takes. Without the first, the previous layer, it is the last layer."""
        task = self._task
        task.k, task.watch, task.entry_size = k, watch, out.itemsize
        report = self._compute(tell, out, *arrays)
        task.is_recalled |= arrays[0] is not None
        return report

    def convolution(self, fields: Fields) -> tuple[int, object]:
        """Return the address of a struct Convolution, and the objects that must outlive its use."""
        struct = _filled(structure("Convolution", self._kernel.axes)(), fields)
        return ctypes.addressof(struct), (struct, fields)

    def convolve(self, tasks: Sequence[tuple[int, object]], layer: np.ndarray) -> None:
        self._kernel.module.convolve_layer(self.address, [task[0] for task in tasks], layer)

    @contextmanager
    def setting(self, **fields: np.ndarray | int | None) -> Iterator[None]:
        """Set these fields of the task for a while."""
        _filled(self._task, fields)
        try:
            yield
        finally:
            _filled(self._task, dict.fromkeys(fields, 0))

    def record(
        self, stations: np.ndarray, choices: np.ndarray | None, margins: np.ndarray | None
    ) -> None:
        """Only record where each pair of inputs takes each node."""
        self._task.watch = True
        with self.setting(stations=stations, choices=choices):
            self._compute(None, None, None, None, margins, None, None)

    def mark(self, k: int, marks: np.ndarray, block: Sequence[int]) -> None:
        """Record what a backup would read of each block of the previous layer, and do no more."""
        task = self._task
        task.k, task.watch, task.marks, task.block = k, True, _address(marks), tuple(block)
        self._compute(*[None] * 7)

    def _compute(self, *arguments: object) -> Report:
        assert self.close.alive
        report = self._report()
        if not self._run(ctypes.addressof(report), *arguments):
            raise MemoryError("no memory for the table of input pairs")
        return report


class Sweeps:
    """A table of moves, and the passes in place that follow it: see moves.h and sweeps.h."""

    def __init__(
        self,
        kernel: Kernel,
        pool: Pool,
        nodes: int,
        has_one_control: bool,
        margins: np.ndarray | None,
    ) -> None:
        self._kernel, self._pool, self._has_one_control = kernel, pool, has_one_control
        self._margins = margins  # the tables that stand in for the sets' formulas, if any do
        self._stations = np.zeros((nodes, kernel.station_size(has_one_control)), np.uint8)

    def record(self, choices: np.ndarray | None = None) -> None:
        """Fill the table. If it has one control, that is the one in `choices`."""
        self._pool.record(self._stations, choices, self._margins)

    def match(self, before: np.ndarray, after: np.ndarray) -> None:
        """Make the table agree with the backup that made `after` from `before`."""
        self._kernel.module.match(self._kernel.address, self._stations, before, after)

    def sweep(self, layer: np.ndarray, direction: int, has_margins: bool) -> Report:
        """Solve for each node in turn, going down along axis a if `direction` has bit a."""
        kernel = self._kernel
        report, table = structure("Report", kernel.axes)(), (self._stations, self._has_one_control)
        way = direction, has_margins, ctypes.addressof(report)
        kernel.module.sweep_once(kernel.address, self._pool.address, *table, layer, *way)
        return report
