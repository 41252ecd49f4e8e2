"""The parameters and the tables' data of one solve."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from ...common.data import labelled
from ...common.facts import FACTS
from ...common.numbers import as_float, name_of
from ...common.table_data import TableData
from ...errors import ModelError, shown, warn
from ...ir.graph import var, walk
from ...ir.interpret import interpret
from ...ir.program import Program
from ..core.engine import Engine

Values: TypeAlias = tuple[tuple[float, ...], tuple[TableData, ...]]


def checked_parameters(engine: Engine, given: Any, others: Values | None = None) -> Values:
    """Return all parameters and tables. Those not given are the `others`, or else the defaults."""
    if hasattr(given, "iloc") and given.ndim == 1:
        given = dict(given.items())
    if given is not None and not isinstance(given, Mapping):
        raise ModelError(f"parameters must be a dict from symbols to numbers, not {shown(given)}")
    program = engine.program
    numbers, data = others or (program.defaults, engine.tables)
    values = dict(zip(program.parameters, numbers, strict=True))
    tables = {form.name: table for form, table in zip(program.tables, data, strict=True)}
    for key, value in (given or {}).items():
        name = _table_name(engine, key) if _data_of(key) else name_of(key)
        if name in tables:
            tables[name] = _swapped(_named(program, name, tables[name]), value, f"the table {name}")
        elif name in values:
            values[name] = as_float(value, f"parameter {name}")
        else:
            known = ", ".join([*program.by_name(program.defaults), *tables]) or "none"
            raise ModelError(f"{name} is not a parameter of the system (it has: {known})")
    point = {"p": np.array(list(values.values())), "table": list(tables.values())}
    given = program.by_name(values.values())
    for check, held in zip(program.checks, interpret(program.graphs.checks, point), strict=True):
        if held != 1:
            raise ModelError(f"{check}, but the parameters are {given}")
    for fact in program.facts:
        if fact.kind == "p" and not FACTS[fact.fact](values[fact.name]):
            raise ModelError(
                f"{fact.name} was declared {fact.fact}, but the parameters are {given}"
            )
    return tuple(values.values()), tuple(tables.values())


def _data_of(table: object) -> TableData | None:
    """Return the data of the model's Table, which the runtime cannot import."""
    data = getattr(table, "_data", table)
    return data if isinstance(data, TableData) else None


def _table_name(engine: Engine, table: Any) -> str:
    wanted, named = _data_of(table), list(zip(engine.program.tables, engine.tables, strict=True))
    matches = [form for form, data in named if data is wanted]
    # In another process it is only an equal one.
    matches = matches or [f for f, data in named if data == wanted and table.name in (None, f.name)]
    if len(matches) != 1:
        known = ", ".join(form.name for form, _ in named) or "none"
        raise ModelError(
            f"{shown(table)} is not one of the problem's tables (it has: {known}). A table's name "
            "serves as a key too"
        )
    return matches[0].name


def _named(program: Program, name: str, data: TableData) -> TableData:
    """Return the table of that name.

    If its axes have no names, they take those of the states at which it is read.
    """
    number = [form.name for form in program.tables].index(name)
    states = {var("z", i): x for i, x in enumerate(program.free)}
    nodes = walk([*program.graphs.roots(margins=False)])
    table = var("table", number)
    reads = {tuple(map(states.get, n.args[1:])) for n in nodes if n.args[:1] == (table,)}
    reads = {read for read in reads if None not in read}
    return replace(data, names=reads.pop()) if len(reads) == 1 and not any(data.names) else data


def _swapped(old: TableData, given: object, what: str) -> TableData:
    if (new := _data_of(given)) is None:
        if labelled(given, f"the values of {what}").values.dtype == bool:
            raise ModelError(
                f"{what} takes numbers, and these are Booleans. For a new map, give "
                "Table.from_occupancy(axes, occupied) as the value"
            )
        return old.with_values(given, what)
    if new.periods != old.periods:
        raise ModelError(
            f"{what} can only be swapped for one with as many axes, and the same periodic ones"
        )
    if new.names != old.names and None not in new.names and set(new.names) == set(old.names):
        warn(
            f"{what} has the axes ({', '.join(map(str, old.names))}), and the new one has them in "
            "another order. Transpose its data"
        )
    return new
