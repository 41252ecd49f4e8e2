"""Parts that are equal up to the names and the order of their symbols."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence

import sympy as sp

from ...common.facts import declared
from ..expressions import from_the_leaves
from .subproblems import Subproblem

_UNORDERED = (sp.Add, sp.Mul, sp.And, sp.Or, sp.Max, sp.Min)


def twins(parts: Sequence[Subproblem]) -> list[tuple[int, dict[sp.Expr, sp.Expr]]]:
    """Return for each part the first part that equals it, and the map from that one's symbols."""
    shapes, first, matches = _Shapes(), {}, []  # type: ignore[var-annotated]
    sizes = Counter(len(part.symbols) for part in parts)
    for number, part in enumerate(parts):
        order, key = part.symbols, -1 - number
        if sizes[len(order)] > 1:
            order = shapes.order(outline := _outline(part), order)
            key = shapes.of(outline, {x: i for i, x in enumerate(order)})
        source, theirs = first.setdefault(key, (number, order))
        matches.append((source, dict(zip(theirs, order, strict=True))))
    return matches


def _outline(part: Subproblem) -> tuple[object, ...]:
    """Return all that defines a part, in tuples, and in lists where the order does not matter."""
    system, action, mirrors = part.system, part.symmetry, part.mirrors
    factors = [
        (
            kind,
            f.symbols,
            f.rows,
            f.continuous,
            f.is_chosen,
            f.radius,
            f.law and (f.law.family, *f.law.numbers),
        )
        for kind, inputs in enumerate((system.controls, system.disturbances))
        for f in inputs.factors
    ]
    # Probabilities are listed in the order of the disturbances.
    order = system.disturbances.symbols if part.objective.probabilities else ()
    return (
        [(x, *declared(x)) for x in part.symbols],
        [*system.equations.items()],
        [*system.parameters.items()],
        (factors, order, [*system.angles], [*system.attitudes], system.admissible),
        (system.time, system.dt, *vars(part.objective).values()),
        ([*action.maps.items()], [*action.attitudes]) if hasattr(action, "maps") else action,
        [*part.cross_section.items()],
        [[*maps.items()] for maps in mirrors] if isinstance(mirrors, list) else mirrors,
    )


class _Shapes:
    """Two outlines get one number if they are equal with each symbol read as its label."""

    def __init__(self) -> None:
        self.numbers: dict[Hashable, int] = {}

    def number(self, *key: object) -> int:
        return self.numbers.setdefault(key, len(self.numbers))

    def of(self, item: object, labels: Mapping[sp.Expr, int]) -> int:
        def combine(part: sp.Basic, args: list[int]) -> int:
            if part in labels:
                return self.number("symbol", labels[part])
            operands = sorted(args) if isinstance(part, _UNORDERED) else args
            return self.number(part.func, *operands) if args else self.number(type(part), part)

        if isinstance(item, sp.Basic):
            return from_the_leaves([item], combine)[item]
        if not isinstance(item, list | tuple):
            return self.number("plain", item)
        entries = [self.of(entry, labels) for entry in item]
        return self.number("entries", *(sorted(entries) if isinstance(item, list) else entries))

    def order(self, outline: object, symbols: Sequence[sp.Expr]) -> tuple[sp.Expr, ...]:
        """Return the symbols ordered by where each occurs in the outline.

        Those that cannot be told apart stay in the order of their declaration.
        """
        labels = dict.fromkeys(symbols, 0)
        while (count := len(set(labels.values()))) < len(symbols):
            labels = {
                x: self.number(labels[x], self.of(outline, labels | {x: -1})) for x in symbols
            }
            if len(set(labels.values())) == count:
                break
        return tuple(sorted(symbols, key=labels.__getitem__))
