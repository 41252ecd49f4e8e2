"""SymPy expressions from what people type: coerced, checked, and made exact and real."""

import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any

import numpy as np
import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean, BooleanAtom

from ..errors import ModelError
from ..ir.operations import OPERATIONS

Rewrite = Callable[[sp.Basic], sp.Basic]

SUPPORTED = (
    *(getattr(sp, name) for operation in OPERATIONS.values() for name in operation.sympy),
    # lowering/translate.py writes the rest with those.
    *(sp.Add, sp.Mul, sp.Pow, sp.sinc, sp.cot, sp.sec, sp.csc, sp.atan, sp.acot, sp.coth, sp.sech),
    *(sp.csch, sp.sign, sp.Heaviside, sp.ceiling, sp.frac, sp.Mod, sp.Min, sp.Max),
    *(sp.Piecewise, sp.functions.elementary.piecewise.ExprCondPair, sp.re, sp.im, sp.conjugate),
    *(Relational, BooleanAtom, sp.And, sp.Or, sp.Not, sp.Xor, sp.Implies, sp.Equivalent, sp.ITE),
    *(sp.Rational, sp.Float, sp.NumberSymbol),
)


def is_variable(item: Any) -> bool:
    """A symbol, a dynamic symbol such as x(t), or the derivative of one."""
    if isinstance(item, sp.Derivative):
        item = item.expr
    if isinstance(item, AppliedUndef):
        return all(argument.is_Symbol for argument in item.args)
    return isinstance(item, sp.Symbol)


def subexpressions(expressions: Iterable[sp.Basic]) -> list[sp.Basic]:
    """Each distinct part once, in reading order. Variables are not looked into."""
    seen: dict[sp.Basic, None] = {}
    stack = list(expressions)[::-1]
    while stack:
        part = stack.pop()
        if part not in seen:
            seen[part] = None
            if not is_variable(part):
                stack.extend(part.args[::-1])
    return list(seen)


def variables(expressions: Iterable[sp.Basic]) -> list[sp.Expr]:
    return [part for part in subexpressions(expressions) if is_variable(part)]


def names(symbols: Iterable[sp.Basic]) -> str:
    return ", ".join(map(str, symbols))


def as_list(values: Any, what: str) -> list[Any]:
    if isinstance(values, sp.MatrixBase):
        return list(values) if 1 in values.shape else values.tolist()
    if isinstance(values, np.ndarray):
        return values.tolist() if values.ndim else [values.item()]
    if isinstance(values, set | frozenset):
        return sorted(values, key=sp.default_sort_key)
    if isinstance(values, str | bytes | Mapping) or not isinstance(values, Iterable):
        raise ModelError(f"{what} must be a list, not {values!r}")
    return list(values)


def as_variables(items: Any, what: str) -> tuple[sp.Expr, ...]:
    found = [items] if is_variable(items) else as_list(items, what)
    for index, item in enumerate(found):
        if not is_variable(item):
            raise ModelError(f"{what} must be SymPy symbols, and {item!r} is not one")
        if item in found[:index]:
            raise ModelError(f"{item} appears twice in {what}")
    return tuple(found)


def as_mapping(mapping: Any, what: str) -> dict[Any, Any]:
    if mapping is None:
        return {}
    if not isinstance(mapping, Mapping | sp.Dict):
        raise ModelError(f"{what} must be a dict with symbols as keys, not {mapping!r}")
    return dict(mapping.items())


def as_formula(value: Any, what: str) -> sp.Basic:
    """A scalar or a Boolean that is made of supported functions."""
    if isinstance(value, sp.MatrixBase) and value.shape == (1, 1):
        value = value[0]
    if isinstance(value, np.generic):
        value = value.item()
    try:
        formula = sp.sympify(value, strict=True)
    except sp.SympifyError:
        formula = None
    if not isinstance(formula, sp.Expr | Boolean) or formula.is_Matrix:
        raise ModelError(f"{what} must be a SymPy expression or a number, not {value!r}")
    formula = formula.replace(lambda part: isinstance(part, Relational), _settle_infinite_bound)
    for part in subexpressions([formula]):
        if part.is_Atom and part.is_number and not (part.is_real and math.isfinite(part)):
            raise ModelError(f"{what} contains {part.n(3)}, which is not a finite real number")
        if not (is_variable(part) or isinstance(part, SUPPORTED)):
            raise ModelError(f"{what} uses {type(part).__name__}, which symgen cannot compile")
    return formula


def _settle_infinite_bound(relation: Relational) -> Boolean:
    if {sp.oo, -sp.oo} & set(relation.args):
        return relation.func(*(side if side.is_infinite else 0 for side in relation.args))
    return relation


def as_scalar(value: Any, what: str) -> sp.Expr:
    formula = as_formula(value, what)
    if not isinstance(formula, sp.Expr):
        raise ModelError(f"{what} must be a number or an expression, but is the Boolean {formula}")
    return formula


def as_assignments(mapping: Any, what: str) -> dict[sp.Expr, sp.Expr]:
    """`{symbol: expression}`. A tuple or Matrix of symbols as a key takes as many expressions."""
    keys: list[Any] = []
    values: list[Any] = []
    for key, value in as_mapping(mapping, what).items():
        group = as_variables([key] if isinstance(key, str) else key, f"the keys of {what}")
        entries = [value] if is_variable(key) else as_list(value, f"the entry for {key} in {what}")
        if len(entries) != len(group):
            raise ModelError(f"{what} gives {len(entries)} expressions for {names(group)}")
        keys += group
        values += entries
    pairs = zip(as_variables(keys, f"the keys of {what}"), values, strict=True)
    return {key: as_scalar(value, f"the entry for {key} in {what}") for key, value in pairs}


def check_namesakes(symbols: Iterable[sp.Expr]) -> None:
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
    check_namesakes([*known, *used])
    if unbound := [symbol for symbol in used if symbol not in known]:
        raise ModelError(f"{what} uses {names(unbound)}, but may only use {allowed}")


def exact_number(value: sp.Float) -> sp.Expr:
    """The number that was meant: 0.1 * 0.1 is 1/100, and 2 * math.pi is 2 pi."""
    number = float(value)
    for unit, largest in ((sp.S.One, 10_000), (sp.pi, 360)):
        ratio = Fraction(number / float(unit)).limit_denominator(largest)
        if abs(ratio) < 1000 and abs(float(ratio) * float(unit) - number) <= 2 * math.ulp(number):
            return sp.Rational(ratio) * unit
    short = f"{number:.13g}"
    near = abs(float(short) - number) <= 2 * math.ulp(number) and not number.is_integer()
    return sp.Rational(Fraction(short if near else repr(number)))


class RealForm:
    """Turns the user's variables into real symbols and floats into exact numbers, and back."""

    def __init__(self, symbols: Iterable[sp.Expr]) -> None:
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

    def __call__(self, expression: sp.Basic) -> sp.Basic:
        floats = {number: exact_number(number) for number in expression.atoms(sp.Float)}
        return expression.xreplace(self.real | floats)

    def back(self, expression: sp.Basic) -> sp.Basic:
        return expression.xreplace(self.original)
