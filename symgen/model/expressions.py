"""SymPy expressions from what people type: coerced, checked, and made exact and real."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean, BooleanAtom
from sympy.matrices.expressions.matexpr import MatrixElement

from ..common.data import is_array, unlabelled
from ..common.labels import by_name
from ..common.numbers import check_no_units, name_of
from ..errors import ModelError, shown
from ..ir.operations import OPERATIONS
from .abbreviations import Abbreviation, Glossary
from .lookup import Lookup, reader
from .real_parts import without_i

Rewrite = Callable[[sp.Basic], sp.Basic]
T = TypeVar("T")

SUPPORTED = (
    *(getattr(sp, name) for operation in OPERATIONS.values() for name in operation.sympy),
    # translate.py writes the rest with those.
    *(sp.Add, sp.Mul, sp.Pow, sp.sinc, sp.cot, sp.sec, sp.csc, sp.atan, sp.acot, sp.coth, sp.sech),
    *(sp.csch, sp.sign, sp.Heaviside, sp.ceiling, sp.frac, sp.Mod, sp.Min, sp.Max),
    *(sp.Piecewise, sp.functions.elementary.piecewise.ExprCondPair, sp.re, sp.im, sp.conjugate),
    *(Relational, BooleanAtom, sp.And, sp.Or, sp.Not, sp.Xor, sp.Implies, sp.Equivalent, sp.ITE),
    *(sp.Rational, sp.Float, sp.NumberSymbol, Lookup, Abbreviation),
)


def is_variable(item: object) -> bool:
    """Return whether it is a symbol, a function such as x(t), its derivative, or an entry x[0]."""
    if isinstance(item, sp.Indexed | MatrixElement):
        base, *indices = item.args
        return isinstance(base, sp.IndexedBase | sp.MatrixSymbol) and all(
            i.is_Integer for i in indices
        )
    if isinstance(item, sp.Derivative):
        item = item.expr
    if isinstance(item, AppliedUndef):
        return all(argument.is_Symbol for argument in item.args)
    return isinstance(item, sp.Symbol)


def subexpressions(expressions: Iterable[sp.Basic]) -> list[sp.Basic]:
    """Return each distinct subexpression once, in reading order, without entering variables."""
    seen: dict[sp.Basic, None] = {}
    stack = list(expressions)[::-1]
    while stack:
        part = stack.pop()
        if part not in seen:
            seen[part] = None
            if not is_variable(part):
                stack.extend(part.args[::-1])
    return list(seen)


def from_the_leaves(
    expressions: Iterable[sp.Basic], combine: Callable[[sp.Basic, list[T]], T]
) -> dict[sp.Basic, T]:
    """Return `combine(part, its arguments' results)` for each distinct part, from the leaves up."""
    results: dict[sp.Basic, T] = {}
    stack = [(part, False) for part in list(expressions)[::-1]]
    while stack:
        part, is_ready = stack.pop()
        if part not in results:
            args = () if is_variable(part) else part.args
            if is_ready:
                results[part] = combine(part, [results[argument] for argument in args])
            else:
                stack += [(part, True), *((argument, False) for argument in args[::-1])]
    return results


def replaced(expression: sp.Basic, rule: Mapping[sp.Basic, sp.Basic]) -> sp.Basic:
    """Return the expression with `rule` applied, as by xreplace.

    Unlike xreplace, it visits a shared part once, and `rule` may also replace functions.
    """

    def rebuilt(part: sp.Basic, args: list[sp.Basic | None]) -> sp.Basic | None:
        """Return the new part, or None if it is unchanged."""
        if part in rule:
            return rule[part]
        if part.func not in rule and all(new is None for new in args):
            return None
        pairs = zip(args, part.args, strict=True)
        return rule.get(part.func, part.func)(*(old if new is None else new for new, old in pairs))

    new = from_the_leaves([expression], rebuilt)[expression]
    return expression if new is None else new


def glossary_of(expressions: Iterable[sp.Basic]) -> Glossary | None:
    glossaries = (p.glossary for p in subexpressions(expressions) if isinstance(p, Abbreviation))
    return next(glossaries, None)


def bodies(expressions: Iterable[sp.Basic]) -> list[sp.Expr]:
    """Return the bodies of all the abbreviations in the expressions' glossary."""
    glossary = glossary_of(expressions)
    return [definition.body for definition in glossary.definitions] if glossary else []


def variables(expressions: Iterable[sp.Basic]) -> list[sp.Expr]:
    return [part for part in subexpressions(expressions) if is_variable(part)]


def readers(expressions: Iterable[sp.Basic]) -> list[type[Lookup]]:
    """Return the Lookup functions by which the expressions read tables."""
    expressions = list(expressions)
    parts = subexpressions([*expressions, *bodies(expressions)])
    return list(dict.fromkeys(part.func for part in parts if isinstance(part, Lookup)))


def names(symbols: Iterable[sp.Basic]) -> str:
    return ", ".join(map(str, symbols))


def _explicit(value: object, what: str) -> Any:
    if isinstance(value, sp.MatrixExpr):
        return value.as_explicit()
    return value if isinstance(value, list | tuple | sp.Basic) else unlabelled(value, what)


def _entries(values: object, what: str) -> list[Any]:
    """Return the entries as a list. A matrix gives them row by row, as `tuple(matrix)` does."""
    values = _explicit(values, what)
    if isinstance(values, sp.MatrixBase | sp.NDimArray):
        return sp.flatten(values.tolist())
    return as_list(values.ravel() if isinstance(values, np.ndarray) else values, what)


def as_list(values: object, what: str) -> list[Any]:
    values = _explicit(values, what)
    if isinstance(values, sp.MatrixBase):
        return list(values) if 1 in values.shape else values.tolist()
    if isinstance(values, np.ndarray):
        return values.tolist() if values.ndim else [values.item()]
    if isinstance(values, set | frozenset):
        return sorted(values, key=sp.default_sort_key)
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise ModelError(f"{what} must be a list, not {shown(values)}")
    return list(values)


def in_order_of(symbols: Iterable[Any], given: object, what: str) -> Any:
    """Return data that are labelled by the symbols with their last axis in the symbols' order."""
    return by_name(given, [name_of(symbol) for symbol in symbols], what)


def as_variables(items: object, what: str) -> tuple[sp.Expr, ...]:
    listed = [items] if is_variable(items) else _entries(items, what)
    for index, item in enumerate(listed):
        if not is_variable(item):
            raise ModelError(f"{what} must be SymPy symbols, and {shown(item)} is not one")
        if item in listed[:index]:
            raise ModelError(f"{item} appears twice in {what}")
    return tuple(listed)


def as_mapping(mapping: Any, what: str) -> dict[Any, Any]:
    if mapping is None:
        return {}
    is_series = hasattr(mapping, "iloc") and mapping.ndim == 1
    if not (is_series or isinstance(mapping, Mapping | sp.Dict)):
        raise ModelError(f"{what} must be a dict with symbols as keys, not {shown(mapping)}")
    return dict(mapping.items())


def as_formula(value: object, what: str, may_be_infinite: bool = False) -> sp.Basic:
    """Return the value as a SymPy scalar or Boolean, or raise ModelError if it is unsupported."""
    value = _explicit(value, what)
    if isinstance(value, sp.MatrixBase) and value.shape == (1, 1):
        value = value[0]
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        check_no_units(value, what)
        value = value.item()
    try:
        formula = sp.sympify(value, strict=True)
    except sp.SympifyError:
        formula = None
    if type(value).__name__ == "Table":
        raise ModelError(f"{what} is a Table itself; say where it is read, as in table(x, y)")
    if not isinstance(formula, sp.Expr | Boolean) or formula.is_Matrix:
        raise ModelError(f"{what} must be a SymPy expression or a number, not {shown(value)}")
    relations = (part for part in subexpressions([formula]) if isinstance(part, Relational))
    if settled := {r: new for r in relations if (new := _settle_infinite_bound(r)) is not r}:
        formula = replaced(formula, settled)
    if any(part == sp.I or isinstance(part, sp.arg) for part in subexpressions([formula])):
        formula = without_i(formula, variables([formula]))
    for part in subexpressions([formula]):
        if may_be_infinite and part == sp.oo:
            continue
        if part.is_Atom and part.is_number and not (part.is_real and math.isfinite(part)):
            raise ModelError(f"{what} contains {part.n(3)}, which is not a finite real number")
        if not (is_variable(part) or isinstance(part, SUPPORTED)):
            kind = type(part).__name__
            hint = ". Write a symbol there, and give it this distribution in disturbances="
            raise ModelError(
                f"{what} uses {kind}, which symgen cannot compile" + hint * (kind == "RandomSymbol")
            )
    return formula


def _settle_infinite_bound(relation: Relational) -> Boolean:
    if {sp.oo, -sp.oo} & set(relation.args):
        return relation.func(*(side if side.is_infinite else 0 for side in relation.args))
    return relation


def as_scalar(value: object, what: str, may_be_infinite: bool = False) -> sp.Expr:
    formula = as_formula(value, what, may_be_infinite)
    if not isinstance(formula, sp.Expr):
        raise ModelError(f"{what} must be a number or an expression, but is the Boolean {formula}")
    return formula


def as_set(given: object, what: str) -> sp.Basic:
    """Return the formula of a set: a Boolean, or a scalar h that stands for {h <= 0}."""
    if given is False:
        raise ModelError(
            f"{what} is Python's False, which is what == gives on SymPy expressions. Write "
            "sp.Eq(a, b), or sp.false for the empty set"
        )
    check_not_data(given, what)
    return as_formula(given, what)


def as_condition(formula: sp.Basic) -> sp.Basic:
    """Return a set's formula as a Boolean: a scalar h becomes h <= 0."""
    is_scalar = isinstance(formula, sp.Expr)
    return sp.Le(formula, 0, evaluate=formula.is_number) if is_scalar else formula


def check_not_data(given: Any, what: str) -> None:
    is_data = is_array(given) and np.ndim(given) and np.asarray(given).dtype != object
    if is_data or (isinstance(given, list) and any(isinstance(row, list) for row in given)):
        raise ModelError(
            f"{what} is an array of numbers. Put data in a formula with Table(axes, values)(x, y), "
            "or Table.from_occupancy(axes, occupied)(x, y) for a map"
        )


def as_assignments(mapping: object, what: str) -> dict[sp.Expr, sp.Expr]:
    """Return `{symbol: expression}`. A key that is a tuple or Matrix takes as many expressions."""
    keys: list[Any] = []
    values: list[Any] = []
    for key, value in as_mapping(mapping, what).items():
        group = as_variables([key] if isinstance(key, str) else key, f"the keys of {what}")
        title = f"the entry for {key} in {what}"
        entries = [value] if is_variable(key) else _entries(in_order_of(group, value, title), title)
        if len(entries) != len(group):
            raise ModelError(f"{what} gives {len(entries)} expressions for {names(group)}")
        keys += group
        values += entries
    pairs = zip(as_variables(keys, f"the keys of {what}"), values, strict=True)
    return {key: as_scalar(value, f"the entry for {key} in {what}") for key, value in pairs}


def check_distinct_names(symbols: Iterable[sp.Expr]) -> None:
    by_name: dict[str, sp.Expr] = {}
    for symbol in symbols:
        first = by_name.setdefault(str(symbol), symbol)
        if first != symbol and not isinstance(symbol, sp.Dummy):
            raise ModelError(
                f"two different symbols are named {symbol}: {sp.srepr(first)} and "
                f"{sp.srepr(symbol)}. Their assumptions differ; create the symbol once and reuse it"
            )


def check_bound(
    expressions: Iterable[sp.Basic], known: Iterable[sp.Expr], what: str, allowed: str
) -> None:
    used, known = variables(expressions), list(known)
    check_distinct_names([*known, *used])
    if unbound := [symbol for symbol in used if symbol not in known]:
        raise ModelError(f"{what} uses {names(unbound)}, but may only use {allowed}")


def exact_number(value: sp.Float) -> sp.Expr:
    """Return the exact number that was meant: 0.1 * 0.1 is 1/100, and 2 * math.pi is 2 pi."""
    number = float(value)
    for unit, largest in ((sp.S.One, 10_000), (sp.pi, 360)):
        ratio = Fraction(number / float(unit)).limit_denominator(largest)
        if abs(ratio) < 1000 and abs(float(ratio) * float(unit) - number) <= 2 * math.ulp(number):
            return sp.Rational(ratio) * unit
    short = f"{number:.13g}"
    near = abs(float(short) - number) <= 2 * math.ulp(number) and not number.is_integer()
    return sp.Rational(Fraction(short if near else repr(number)))


class RealForm:
    """A reversible map of the user's variables to real symbols, and of floats to exact numbers.

    It also gives a name to each of the `tables` that has none.
    """

    def __init__(self, symbols: Iterable[sp.Expr], tables: Sequence[type[Lookup]] = ()) -> None:
        self.real: dict[sp.Expr, sp.Symbol] = {}
        taken = set()
        for symbol in dict.fromkeys(symbols):
            name = symbol.name if symbol.is_Symbol else str(symbol)
            while name in taken:
                name += "'"
            taken.add(name)
            facts = ("positive", "negative", "nonnegative", "nonpositive", "integer")
            assumed = {fact: True for fact in facts if getattr(symbol, f"is_{fact}")}
            self.real[symbol] = sp.Symbol(name, real=True, **assumed)
        self.original = {real: symbol for symbol, real in self.real.items()}
        labels = [table.label for table in tables]
        if twice := [label for label in labels if label and labels.count(label) > 1]:
            raise ModelError(f"two different tables are named {twice[0]}")
        if shared := taken.intersection(labels):
            raise ModelError(f"{min(shared)} is the name of a table and of a symbol")
        spare = ["T"] * (labels.count("") == 1)
        spare += [f"T_{i + 1}" for i in range(len(taken) + 2 * len(labels))]
        unused = (name for name in spare if name not in (*taken, *labels))
        self.tables = {table: reader(table.data, table.label or next(unused)) for table in tables}

    def __call__(self, expression: sp.Basic) -> sp.Basic:
        floats = {number: exact_number(number) for number in expression.atoms(sp.Float)}
        return replaced(expression, self.real | floats | self.tables)

    def back(self, expression: sp.Basic) -> sp.Basic:
        given = {named: table for table, named in self.tables.items()}
        if isinstance(expression, sp.MatrixBase):
            return expression.applyfunc(self.back)
        return replaced(expression, self.original | given)

    def __getstate__(self) -> dict[str, object]:
        # A function that was made for one table cannot be pickled, but a call of it can.
        calls = [[f(*[0] * len(f.data.nodes)) for f in pair] for pair in self.tables.items()]
        return vars(self) | {"tables": calls}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, tables={a.func: b.func for a, b in state["tables"]})
