"""Which parts of a problem's formulas get a name, and the limits on those formulas."""

from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

import sympy as sp

from ..errors import ModelError
from .abbreviations import Abbreviation, Glossary
from .expressions import RealForm, Rewrite, from_the_leaves, replaced

# Beyond these, SymPy is given abbreviations. A size counts a part each time that it is used.
WRITTEN_SIZE, WRITTEN_DEPTH, REPEATS = 5000, 80, 8
# A call is named from this size on, as calls are what a group tends to leave alone.
CALL_SIZE, PART_SIZE, PART_DEPTH, TERMS = 8, 100, 12, 8
MOST_DEPTH = 150  # of what cannot be named
MOST_OPERATIONS = 50_000
MOST_WRITTEN = 10**7  # the size of what is written out again for the user


class _Shape(NamedTuple):
    size: int = 1
    depth: int = 0
    is_finite: bool = True


def _shape(part: sp.Basic, parts: list[_Shape]) -> _Shape:
    if not parts:
        return _Shape(is_finite=part != sp.oo)
    sizes, depths, finite = zip(*parts, strict=True)
    return _Shape(1 + sum(sizes), 1 + max(depths), all(finite))


def check_operations(count: int) -> None:
    if count > MOST_OPERATIONS:
        raise ModelError(
            f"one step and its sets take {count:,} operations, and at most {MOST_OPERATIONS:,} are "
            "compiled. Use fewer substeps and more steps, or put data in a Table"
        )


def shortening(formulas: Iterable[sp.Basic], real: RealForm) -> Rewrite:
    """Return a rewrite like `real` that also abbreviates, if any of the formulas is too long."""
    formulas = list(formulas)
    shapes = from_the_leaves(formulas, _shape)
    check_operations(sum(shape.depth > 0 for shape in shapes.values()))
    longest = max(WRITTEN_SIZE, REPEATS * len(shapes))
    if all(shapes[f].size <= longest and shapes[f].depth <= WRITTEN_DEPTH for f in formulas):
        return real
    taken = [symbol.name for symbol in real.original] + [t.label for t in real.tables.values()]
    stems = (letter * count for count in range(1, 99) for letter in "seg")
    glossary = Glossary(next(s for s in stems if not any(n.startswith(f"{s}_") for n in taken)))
    long = [f for f in formulas if shapes[f].size > PART_SIZE]
    named_parts = from_the_leaves(long, _namer(glossary, real))
    for _, shape in named_parts.values():
        if shape.depth > MOST_DEPTH or shape.size > 100 * longest:
            raise ModelError(
                f"And, Or, Min and Max are nested in one another more than {MOST_DEPTH} deep, or "
                "repeat their parts too often to be written out. Make them one flat And or Or, or "
                "give the set as a Table"
            )
    short = {f: glossary.with_calls(named_parts[f][0]) for f in long}
    return lambda formula: short[formula] if formula in short else real(formula)


def _namer(glossary: Glossary, real: RealForm) -> Callable[..., tuple[sp.Basic, _Shape]]:
    def latest(term: sp.Expr) -> int:
        return max(glossary.numbers.get(symbol, -1) for symbol in term.free_symbols or [None])

    def in_batches(total: sp.Expr) -> sp.Expr:
        """Return the sum with its oldest named terms abbreviated in batches.

        SymPy flattens a running sum, so each substep would otherwise add up all the earlier ones.
        """
        terms = sorted(((latest(term), term) for term in total.args), key=lambda pair: pair[0])
        plain, rest = ([t for age, t in terms if (age >= 0) == named] for named in (False, True))
        while len(rest) > TERMS:
            rest[:TERMS] = [glossary.define(sp.Add(*rest[:TERMS]))]
        return sp.Add(*plain, *rest)

    def named(part: sp.Basic, parts: list[tuple[sp.Basic, _Shape]]) -> tuple[sp.Basic, _Shape]:
        if not parts:
            return real(part), _shape(part, [])
        new = real.tables.get(part.func, part.func)(*(formula for formula, _ in parts))
        shape = _shape(part, [child for _, child in parts])
        if not (isinstance(new, sp.Expr) and new.args and shape.is_finite) or isinstance(
            new, sp.Min | sp.Max
        ):
            return new, shape
        if new.is_Add and len(new.args) > TERMS:
            new = in_batches(new)
        is_call = not (new.is_Add or new.is_Mul) and (shape.size >= CALL_SIZE or latest(new) >= 0)
        if is_call or shape.size > PART_SIZE or shape.depth > PART_DEPTH:
            return glossary.define(new), _Shape()
        return new, shape

    return named


def written_out(formula: sp.Basic, what: str) -> sp.Basic:
    """Return the formula with its abbreviations written out, or raise ModelError if too long."""
    shapes: dict[Hashable, _Shape] = {}
    forms: dict[Hashable, sp.Basic] = {}

    def measured(body: sp.Basic, given: dict[sp.Symbol, _Shape]) -> _Shape:
        def shape(part: sp.Basic, parts: list[_Shape]) -> _Shape:
            if isinstance(part, Abbreviation):
                return part.value(parts, measured, shapes)
            return given.get(part) or _shape(part, parts)

        return from_the_leaves([body], shape)[body]

    def opened(part: sp.Basic, args: list[sp.Basic]) -> sp.Basic:
        if isinstance(part, Abbreviation):
            return part.value(args, replaced, forms)
        return part.func(*args) if args else part

    size, depth, _ = measured(formula, {})
    if not shapes:
        return formula
    if size > MOST_WRITTEN or depth > 2 * MOST_DEPTH:
        raise ModelError(
            f"{what} is too long to be written out; problem.latex() has it with abbreviations"
        )
    return from_the_leaves([formula], opened)[formula]
