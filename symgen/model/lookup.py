"""A read of a table, as a part of a SymPy expression."""

import math
from typing import Any, ClassVar

import sympy as sp

from ..common.table_data import TableData


class Lookup(sp.Function):
    """Each table has a subclass. A read is never taken for a number, as its data can be swapped."""

    data: ClassVar[TableData]
    label: ClassVar[str]  # empty until a problem names a table that was given no name
    is_number = False
    is_real = True

    @property
    def turns(self) -> list[bool]:
        """For each argument, whether it counts modulo 2 pi."""
        return [abs(period - math.tau) < 1e-12 for period in self.data.periods]

    def _eval_evalf(self, precision: int) -> sp.Float | None:
        if all(argument.is_number for argument in self.args):
            return sp.Float(self.data.at(*map(float, self.args)))
        return None

    @classmethod
    def _should_evalf(cls, argument: sp.Basic) -> int:
        return -1

    def _sympystr(self, printer: Any) -> str:
        return f"{self.label or 'T'}({', '.join(map(printer.doprint, self.args))})"

    def __reduce_ex__(self, protocol: Any) -> tuple[Any, ...]:
        return _read, (self.data, self.label, self.args)


def reader(data: TableData, label: str) -> type[Lookup]:
    """The one function that reads this very data under this name."""
    readers = vars(data).setdefault("readers", _Readers())
    if label not in readers:
        members = {"data": data, "label": label, "_imp_": staticmethod(data.at)}
        readers[label] = type(f"table_{label.encode().hex()}", (Lookup,), members)
    return readers[label]


class _Readers(dict[str, type[Lookup]]):
    def __reduce__(self) -> tuple[Any, ...]:
        return _Readers, ()


def _read(data: TableData, label: str, point: tuple[sp.Expr, ...]) -> Lookup:
    return reader(data, label)(*point)
