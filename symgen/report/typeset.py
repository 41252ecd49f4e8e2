"""Equations that fit the page: long sums are broken, and long parts get a name."""

import re
from collections import Counter
from collections.abc import Sequence

import sympy as sp
from sympy.core.function import Application
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.printing.latex import LatexPrinter, greek_letters_set

from ..model.abbreviations import Abbreviation
from ..model.expressions import subexpressions
from ..model.lookup import Lookup
from .names import tex_name

# In characters of average width. A line of the report holds about 85.
WIDTH = 66


class _Printer(LatexPrinter):
    def _print_Symbol(self, symbol: sp.Symbol, style: str = "plain") -> str:
        return tex_name(symbol.name)

    def _print_Function(self, call: sp.Function, exp: str | None = None) -> str:
        if not isinstance(call, Lookup | Abbreviation):
            return super()._print_Function(call, exp)
        label = call.label if isinstance(call, Lookup) else call.glossary.label(call.number)
        is_word = re.fullmatch("[a-z]{3,}", label) and label not in greek_letters_set
        name = rf"\mathrm{{{label}}}" if is_word else tex_name(label)
        text = rf"{name}\left({', '.join(map(self._print, call.args))}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"

    def _print_Add(self, total: sp.Add, order: str | None = None) -> str:
        return _joined([self._term(term) for term in terms_of(total)])

    def _term(self, term: sp.Expr) -> str:
        negative = term.could_extract_minus_sign()
        size = -term if negative else term
        text = self._print(size)
        return ("- " if negative else "+ ") + (
            rf"\left({text}\right)" if self._needs_add_brackets(size) or size.is_Add else text
        )

    def _print_Rational(self, number: sp.Rational) -> str:
        return (
            super()._print_Rational(number) if number.q <= 360 else self._print(sp.Float(number, 6))
        )

    def _print_Mul(self, product: sp.Mul) -> str:
        size, rest = product.as_coeff_Mul()
        if size.is_Rational and size.q > 360:
            product = sp.Mul(sp.Float(size, 6), *sp.Mul.make_args(rest), evaluate=False)
        return super()._print_Mul(product)

    def _print_atan2(self, call: sp.atan2, exp: str | None = None) -> str:
        text = rf"\operatorname{{atan2}}\left({', '.join(map(self._print, call.args))}\right)"
        return text if exp is None else f"{text}^{{{exp}}}"


def tex(formula: sp.Basic) -> str:
    return _Printer().doprint(formula)


def terms_of(total: sp.Expr) -> list[sp.Expr]:
    """Return the terms in SymPy's order, but led by a positive one: x4 - x1, not -x1 + x4."""
    terms = total.as_ordered_terms()
    first = next((t for t in terms if not t.could_extract_minus_sign()), terms[0])
    return [first, *(term for term in terms if term is not first)]


def _joined(signed_terms: Sequence[str]) -> str:
    return " ".join(signed_terms).removeprefix("+ ")


def _length(text: str) -> float:
    """Return the approximate typeset width, in characters. A fraction counts as its longer half."""
    text = re.sub(r"\\(left|right|operatorname|mathrm|text|bar|dot|begin|end)\b", "", text)
    while match := re.search(r"\\frac\{((?:(?!\\frac).)*?)\}\{((?:(?!\\frac).)*)", text):
        above, below, rest = _halves(text[match.start() + len(r"\frac") :])
        text = text[: match.start()] + max(above, below, key=_length) + "." + rest
    text = re.sub(r"\\(sin|cos|tan|log|min|max|sinh|cosh|tanh|bmod)\b", r"\1.", text)
    text = re.sub(r"\\(wedge|vee|leq|geq|neq|cdot|sqrt)\b|[-+=<>]", "+++", text)
    text = re.sub(r"\\[A-Za-z]+", "W", text)
    return len(re.sub(r"[{}_^ ]", "", text)) + 0.4 * len(re.findall("[A-Zmw]", text))


def _halves(text: str) -> tuple[str, str, str]:
    """Split `{a}{b}rest` into `{a}`, `{b}` and `rest`."""
    depth, ends = 0, []
    for brace in re.finditer(r"(?<!\\)[{}]", text):
        depth += 1 if brace[0] == "{" else -1
        ends += [brace.end()] * (depth == 0)
        if len(ends) == 2:
            break
    return text[: ends[0]], text[ends[0] : ends[1]], text[ends[1] :]


class Typesetter:
    """A typesetter of groups of equations. Its names for parts are unique within a report."""

    def __init__(self, taken: set[str]) -> None:
        stems = (*"qhmnd", "kappa", "zeta")
        stem = next((s for s in stems if not any(name.startswith(s) for name in taken)), "aux")
        self._names = (s for s in sp.numbered_symbols(f"{stem}_", start=1) if s.name not in taken)
        self._named: dict[sp.Basic, sp.Symbol] = {}
        self._pending: list[tuple[str, sp.Basic]] = []

    def rows(self, equations: Sequence[tuple[str, sp.Basic]]) -> list[str]:
        """Return the rows of an aligned environment.

        Each equation's left side must end with `&` and its relation.
        """
        equations = [(left, _without_ite(formula)) for left, formula in equations]
        formulas = [formula for _, formula in equations]
        parts = subexpressions(formulas)
        self._users = Counter(a for part in parts for a in part.args)
        self._done: dict[sp.Basic, sp.Basic] = {}
        # Short equations read best written out in full.
        self._shares = len(parts) > 150 or any(_length(tex(f)) > WIDTH for f in formulas)
        main = [(left, self._fit(formula, top=True)) for left, formula in equations]
        definitions, self._pending = self._pending, []
        return [row for left, formula in main + definitions for row in self._broken(left, formula)]

    def _fit(self, formula: sp.Basic, top: bool = False) -> sp.Basic:
        if not formula.args or not self._shares:
            return formula
        if formula in self._named and not top:
            return self._named[formula]
        if formula not in self._done:
            args = [self._fit(argument) for argument in formula.args]
            while self._widest_line(fitted := _rebuilt(formula, args)) > WIDTH:
                nameable = [i for i, a in enumerate(args) if a.args]
                if not nameable:
                    break
                i = max(nameable, key=lambda i: _length(tex(args[i])))
                if args[i] == (short := self._name(args[i])):
                    break
                args[i] = short
            self._done[formula] = fitted
        fitted = self._done[formula]
        is_shared = not top and self._users[formula] >= 2 and isinstance(formula, sp.Expr)
        if not is_shared or _length(tex(fitted)) < 24:
            return fitted
        return self._named.setdefault(formula, self._name(fitted))

    def _name(self, part: sp.Basic) -> sp.Basic:
        if isinstance(part, ExprCondPair):
            return ExprCondPair(*(self._name(a) if a.args else a for a in part.args))
        if part.is_Pow and part.exp.is_negative:
            base = part.base**-part.exp
            return 1 / self._name(base) if base.args else part
        if part not in self._named:
            self._named[part] = next(self._names)
            relation = "=" if isinstance(part, sp.Expr) else r"\iff"
            self._pending.append((f"{tex(self._named[part])} &{relation}", part))
        return self._named[part]

    def _widest_line(self, formula: sp.Basic) -> float:
        if formula.is_Piecewise:
            return 8 + sum(max(_length(tex(pair[i])) for pair in formula.args) for i in range(2))
        return 0 if isinstance(formula, ExprCondPair) else max(map(_length, _pieces(formula)))

    def _broken(self, left: str, formula: sp.Basic) -> list[str]:
        lines = [""]
        for piece in _pieces(formula):
            if lines[-1] and _length(lines[-1] + piece) > WIDTH:
                lines.append("")
            lines[-1] += f" {piece}"
        first = f"{left} {lines[0].strip().removeprefix('+ ')}"
        return [first, *(rf"&\quad {{}}{line}" for line in lines[1:])]


def _without_ite(formula: sp.Basic) -> sp.Basic:
    """Return the formula with each ITE rewritten with And and Or.

    SymPy makes an ITE of a comparison with a Piecewise, and has no notation for it.
    """
    return formula.replace(sp.ITE, lambda test, yes, no: (test & yes) | (~test & no))


def _pieces(formula: sp.Basic) -> list[str]:
    """Return the formula's TeX, cut wherever a line may break."""
    if formula.is_Add:
        return [_Printer()._term(term) for term in terms_of(formula)]
    if isinstance(formula, sp.And | sp.Or):
        sign = r"\wedge" if isinstance(formula, sp.And) else r"\vee"
        parts = [
            rf"\left({tex(a)}\right)" if a.is_Boolean and a.args else tex(a) for a in formula.args
        ]
        return [parts[0], *(rf"\;{sign}\; {part}" for part in parts[1:])]
    return [tex(formula)]


def _rebuilt(formula: sp.Basic, args: Sequence[sp.Basic]) -> sp.Basic:
    if tuple(args) == formula.args:
        return formula
    lazy = isinstance(formula, Application | sp.Rel) and not formula.is_Boolean
    return formula.func(*args, evaluate=False) if lazy else formula.func(*args)
