"""The graph in the arithmetic of JAX and of CasADi, which are imported when they are asked for."""

import importlib
import itertools
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from types import ModuleType
from typing import Any, TypeAlias

import numpy as np

from ..common.table_data import TableData
from ..errors import SymgenError
from .graph import Node, walk
from .interpret import interpret
from .operations import OPERATIONS

# A JAX array or a CasADi expression. Neither library need be installed.
Traced: TypeAlias = Any


def imported(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        extra = name.partition(".")[0]
        raise SymgenError(f"this needs {extra}: install symgen with its `{extra}` extra") from error


class Library(ABC):
    """An operation is its method `do_...`, or its modules' function, or is spelt with others."""

    modules: Sequence[ModuleType]

    def evaluate(
        self, roots: Iterable[Node], traced: Mapping[str, Traced], constants: Mapping[str, object]
    ) -> list[Traced]:
        """Return the roots as expressions of the library.

        What depends on the `constants` alone is worked out with NumPy.
        """
        roots = list(roots)
        nodes = [node for node in walk(roots) if node.depends_on(*traced)]
        used = dict.fromkeys([*roots, *(a for node in nodes for a in node.args)])
        fixed = [node for node in used if not node.depends_on(*traced)]
        numbers = (v if isinstance(v, TableData) else float(v) for v in interpret(fixed, constants))
        values = dict(zip(fixed, numbers, strict=True))
        has_branches = any(node.op == "select" for node in nodes)
        for node in nodes:
            if node.op == "var":
                values[node] = traced[node.value[0]][node.value[1]]
                continue
            has_slopes = OPERATIONS[node.op].in_libm or node.op in ("mul", "div", "square")
            apply = self.apply_in_branch if has_branches and has_slopes else self.apply
            values[node] = apply(node.op, *(values[a] for a in node.args))
        return [values[root] for root in roots]

    def apply_in_branch(self, op: str, *arguments: Traced) -> Traced:
        """Apply an operation that may be undefined where its branch is not taken."""
        return self.apply(op, *arguments)

    def apply(self, op: str, *arguments: Traced) -> Traced:
        row = OPERATIONS[op]
        if row.reads_table:
            return self.read(*arguments)
        if function := getattr(self, f"do_{op}", None):
            return function(*arguments)
        if row.infix or op in ("neg", "square"):
            return (row.exact or operator.truediv)(*arguments)
        # A library's own "angle" or "positive" is another function.
        if row.in_libm or not row.spelt:
            function = next((getattr(m, op) for m in self.modules if hasattr(m, op)), None)
        if function:
            return function(*arguments)
        assert row.spelt is not None
        return row.spelt(self.apply, *arguments)

    def do_lt(self, a: Traced, b: Traced) -> Traced:
        return 1.0 * (a < b)

    def do_le(self, a: Traced, b: Traced) -> Traced:
        return 1.0 * (a <= b)

    def clipped(self, x: Traced, lo: Traced, hi: Traced) -> Traced:
        return self.apply("min", self.apply("max", x, lo), hi)

    def within_table(self, table: TableData, point: Sequence[Traced]) -> list[Traced]:
        clamped = []
        for x, nodes, period in zip(point, table.nodes, table.periods, strict=True):
            turns = self.apply("floor", (x - nodes[0]) / period) if period else 0
            clamped.append(self.clipped(x - period * turns, float(nodes[0]), float(nodes[-1])))
        return clamped

    @abstractmethod
    def read(self, table: TableData, *point: Traced) -> Traced: ...


class Jax(Library):
    def __init__(self) -> None:
        self.np = imported("jax.numpy")
        self.modules = self.np, imported("jax.scipy.special")
        self.do_min, self.do_max = self.np.minimum, self.np.maximum
        self.frozen = imported("jax.lax").stop_gradient

    def apply_in_branch(self, op: str, *arguments: Traced) -> Traced:
        """Apply an operation so that no gradient passes through a result that is not finite.

        Otherwise 0 times its slope would be NaN.
        """
        is_finite = self.np.isfinite(self.apply(op, *map(self.frozen, arguments)))
        return self.apply(op, *(self.np.where(is_finite, a, self.frozen(a)) for a in arguments))

    def do_select(self, condition: Traced, a: Traced, b: Traced) -> Traced:
        return self.np.where(condition > 0, a, b)

    def do_div(self, a: Traced, b: Traced) -> Traced:
        """Return a / b, guarded so that b = 0 does not make a gradient NaN."""
        endless = self.np.where(a > 0, np.inf, self.np.where(a < 0, -np.inf, np.nan))
        return self.np.where(b == 0, endless, a / self.np.where(b == 0, 1, b))

    def do_sqrt(self, x: Traced) -> Traced:
        """Return the square root, guarded at 0.

        Its slope at 0 would make a gradient NaN, even from a branch that is not taken.
        """
        root = self.np.sqrt(self.np.where(x > 0, x, 1))
        return self.np.where(x > 0, root, self.np.where(x == 0, 0, np.nan))

    def clipped(self, x: Traced, lo: Traced, hi: Traced) -> Traced:
        return self.np.where(x < lo, lo, self.np.where(x > hi, hi, x))  # a tie keeps its slope

    def located(
        self, table: TableData, point: Sequence[Traced]
    ) -> tuple[list[Traced], list[Traced]]:
        """Return the cell along each axis, and the weight of its upper node."""
        cells, weights = [], []
        for x, listed in zip(self.within_table(table, point), table.nodes, strict=True):
            nodes = self.np.asarray(listed)
            cell = self.np.clip(self.np.searchsorted(nodes, x, "right") - 1, 0, len(listed) - 2)
            cells.append(cell)
            weights.append((x - nodes[cell]) / (nodes[cell + 1] - nodes[cell]))
        return cells, weights

    def read(self, table: TableData, *point: Traced) -> Traced:
        cells, weights = self.located(table, point)
        corners = np.array(list(itertools.product((0, 1), repeat=len(cells)))).T
        index = tuple(cell + sides for cell, sides in zip(cells, corners, strict=True))
        entries = self.np.asarray(table.values)[index].reshape((2,) * len(cells))
        for t in weights:
            entries = (1 - t) * entries[0] + t * entries[1]
        return entries


class Casadi(Library):
    def __init__(self) -> None:
        self.module = imported("casadi")
        self.modules = (self.module,)
        self.do_min, self.do_max, self.do_abs = self.module.fmin, self.module.fmax, self.module.fabs
        self.do_pow = self.module.power

    def do_select(self, condition: Traced, a: Traced, b: Traced) -> Traced:
        return self.module.if_else(condition > 0, a, b)

    def do_sqrt(self, x: Traced) -> Traced:
        """Return the square root, guarded at 0.

        As in JAX, its slope at 0 must not reach a formula that is constant there.
        """
        choose = self.module.if_else
        return choose(x == 0, 0, self.module.sqrt(choose(x == 0, 1, x)))

    def read(self, table: TableData, *point: Traced) -> Traced:
        nodes, values = [axis.tolist() for axis in table.nodes], table.values.ravel("F").tolist()
        lookup = self.module.interpolant("table", "linear", nodes, values)
        return lookup(self.module.vertcat(*self.within_table(table, point)))
