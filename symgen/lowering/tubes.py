"""Long lists of sets. Those that differ only in their numbers become one set that changes with k.

Otherwise each step would evaluate the sets of all steps, in a time quadratic in the horizon.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy as sp

from ..ir.graph import Node, apply, var
from ..model.translate import Translator

MOST_APART = 16  # different sets, up to which a list is compiled as it is


class _Pattern(NamedTuple):
    """A formula without its numbers. `text` is equal where only those differ."""

    text: str
    head: sp.Basic | type | None  # None for a number
    args: tuple["_Pattern", ...] = ()
    numbers: tuple[sp.Rational, ...] = ()

    def filled(self, numbers: Iterator[sp.Expr]) -> sp.Basic:
        if self.head is None:
            return next(numbers)
        return self.head(*(part.filled(numbers) for part in self.args)) if self.args else self.head


def _pattern(part: sp.Basic, is_fixed: bool = False) -> _Pattern:
    if not part.args:
        is_number = part.is_Rational and not is_fixed
        return _Pattern("#", None, (), (part,)) if is_number else _Pattern(repr(part), part)
    args = [_pattern(a, part.is_Pow and a is part.exp) for a in part.args]
    if isinstance(part, sp.Add | sp.Mul | sp.And | sp.Or | sp.Min | sp.Max):
        args.sort(key=lambda argument: argument.text)
    text = f"{part.func.__name__}({', '.join(argument.text for argument in args)})"
    return _Pattern(
        text, part.func, tuple(args), tuple(n for argument in args for n in argument.numbers)
    )


def by_step(nodes: dict[int, Node]) -> Node:
    """Return a node that selects nodes[k] at step k. The steps must be listed in order."""
    steps = list(nodes)
    result = nodes[steps[-1]]
    for k, following in reversed(list(itertools.pairwise(steps))):
        if nodes[k] is not nodes[following]:
            result = apply("select", apply("le", var("k"), k), nodes[k], result)
    return result


def merged(sets: Sequence[sp.Basic], translate: Translator) -> list[sp.Basic]:
    """Return a set for each step, in symbols that `translate` is taught."""
    if len(set(sets)) <= MOST_APART:
        return list(sets)
    kinds: dict[str, dict[int, _Pattern]] = {}
    for k, pattern in enumerate(map(_pattern, sets)):
        kinds.setdefault(pattern.text, {})[k] = pattern
    set_at: dict[int, sp.Basic] = {}
    for kind in kinds.values():
        numbers = [
            column[0]
            if len(set(column)) == 1
            else translate.symbol_for(by_step(dict(zip(kind, map(translate, column), strict=True))))
            for column in zip(*(pattern.numbers for pattern in kind.values()), strict=True)
        ]
        set_at |= dict.fromkeys(kind, next(iter(kind.values())).filled(iter(numbers)))
    return [set_at[k] for k in range(len(sets))]
