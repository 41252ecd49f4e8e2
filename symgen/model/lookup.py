"""A read of a table, as a part of a SymPy expression."""

import gc
import math
from typing import ClassVar

import sympy as sp
from sympy.core.cache import clear_cache
from sympy.multipledispatch.core import global_namespace

from ..common.concurrency import kept_on_first
from ..common.table_data import TableData

# After tables of this size in all, it is worth a tenth of a second to free the dropped ones.
RELEASE_BYTES = 2**26
_unreleased = 0


class Lookup(sp.Function):
    """A read of a table. Each table has its own subclass.

    A read is never taken for a number, as its data can be replaced.
    """

    data: ClassVar[TableData]
    label: ClassVar[str]  # empty until a problem names a table that was given no name
    is_number = False
    is_real = True

    @property
    def turns(self) -> list[bool]:
        """Return, for each argument, whether it counts modulo 2 pi."""
        return [abs(period - math.tau) < 1e-12 for period in self.data.periods]

    def _eval_evalf(self, precision: int) -> sp.Float | None:
        if all(argument.is_number for argument in self.args):
            return sp.Float(self.data.at(*map(float, self.args)))
        return None

    @classmethod
    def _should_evalf(cls, argument: sp.Basic) -> int:
        return -1

    def _sympystr(self, printer: sp.StrPrinter) -> str:
        return f"{self.label or 'T'}({', '.join(map(printer.doprint, self.args))})"

    def __reduce_ex__(self, protocol: object) -> tuple[object, ...]:
        return _read, (self.data, self.label, self.args)


@kept_on_first
def reader(data: TableData, label: str, tag: str = "") -> type[Lookup]:
    """Return the unique Lookup function that reads this data object under this label.

    A `tag` tells tables with no name apart for lambdify.
    """
    _release_old_tables(data.values.nbytes)
    members = {"data": data, "label": label, "_imp_": staticmethod(data.at)}
    return type(f"table_{label.encode().hex()}{tag}", (Lookup,), members)


def _release_old_tables(size: int) -> None:
    """Clear SymPy's caches, so that tables that are no longer used can be freed.

    The caches hold on to functions, and so to their data; those of dispatchers do so for ever.
    """
    global _unreleased
    for dispatcher in list(global_namespace.values()):
        getattr(dispatcher, "_cache", {}).clear()
    _unreleased += size
    if _unreleased > RELEASE_BYTES:
        _unreleased = 0
        clear_cache()
        gc.collect()


def _read(data: TableData, label: str, point: tuple[sp.Expr, ...]) -> Lookup:
    return reader(data, label)(*point)
