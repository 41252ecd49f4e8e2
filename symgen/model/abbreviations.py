"""Names for the parts of formulas that are too long to be written out.

SymPy walks a formula as a tree, by recursion. So a part that is used twice in each of n substeps is
met 2^n times, and deep nesting ends the stack. With names, each formula is short again.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import ClassVar, NamedTuple, TypeVar

import sympy as sp

T = TypeVar("T", bound=Hashable)


class Definition(NamedTuple):
    """A named part of a formula.

    `body` is in terms of `variables`, and of the symbols of the earlier definitions that it `uses`.
    """

    symbol: sp.Symbol
    body: sp.Expr
    variables: tuple[sp.Symbol, ...]  # also those that only its uses have
    uses: tuple[int, ...]


class Abbreviation(sp.Function):
    """A definition as a SymPy function of its variables. Each definition has its own subclass."""

    glossary: ClassVar["Glossary"]
    number: ClassVar[int]
    is_number = False
    is_real = True

    @classmethod
    def _should_evalf(cls, argument: sp.Basic) -> int:
        return -1

    def _eval_evalf(self, precision: int) -> None:
        return None

    def _sympystr(self, printer: sp.StrPrinter) -> str:
        return f"{self.glossary.label(self.number)}({', '.join(map(printer.doprint, self.args))})"

    def __reduce_ex__(self, protocol: object) -> tuple[object, ...]:
        return Glossary.call, (self.glossary, self.number, self.args)

    def value(
        self,
        args: Sequence[T],
        compute: Callable[[sp.Expr, dict[sp.Symbol, T]], T],
        known: dict[sp.Basic, T],
    ) -> T:
        """Return the value at `args`, in the arithmetic of `compute` and without recursion.

        `known` caches the definitions' values, and may be shared with other calls.
        """
        definitions = self.glossary.definitions
        point = dict(zip(definitions[self.number].variables, args, strict=True))

        def key(number: int) -> tuple[object, ...]:
            return (self.glossary, number, *map(point.get, definitions[number].variables))

        waiting = [self.number]
        while waiting:
            definition = definitions[number := waiting.pop()]
            if key(number) in known:
                continue
            if missing := [used for used in definition.uses if key(used) not in known]:
                waiting += [number, *missing]
            else:
                given = {definitions[used].symbol: known[key(used)] for used in definition.uses}
                known[key(number)] = compute(definition.body, point | given)
        return known[key(self.number)]


class Glossary:
    """The definitions of one problem, each after those that it uses."""

    def __init__(self, stem: str) -> None:
        self.stem = stem
        self.definitions: list[Definition] = []
        self.numbers: dict[sp.Symbol, int] = {}
        self._symbols: dict[sp.Expr, sp.Symbol] = {}
        self._functions: dict[int, type[Abbreviation]] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_functions": {}}

    def label(self, number: int) -> str:
        return f"{self.stem}_{number + 1}"

    def define(self, body: sp.Expr) -> sp.Symbol:
        if body not in self._symbols:
            symbols = body.free_symbols
            uses = tuple(sorted(self.numbers[s] for s in symbols if s in self.numbers))
            plain = {s for s in symbols if s not in self.numbers}
            variables = plain.union(*(self.definitions[used].variables for used in uses))
            # SymPy sorts terms by name, which is thus their order in time.
            name = f"{self.stem}_{len(self.numbers):07d}"
            symbol = self._symbols[body] = sp.Symbol(name, real=True)
            self.numbers[symbol] = len(self.definitions)
            self.definitions.append(
                Definition(symbol, body, tuple(sorted(variables, key=str)), uses)
            )
        return self._symbols[body]

    def call(self, number: int, args: Sequence[sp.Expr] | None = None) -> Abbreviation:
        definition = self.definitions[number]
        if number not in self._functions:
            members = {"glossary": self, "number": number}
            self._functions[number] = type(f"abbreviation_{number:07d}", (Abbreviation,), members)
        return self._functions[number](*(definition.variables if args is None else args))

    def with_calls(self, formula: sp.Basic) -> sp.Basic:
        named = (s for s in formula.free_symbols if s in self.numbers)
        return formula.xreplace({s: self.call(self.numbers[s]) for s in named})

    def with_symbols(self, formula: sp.Basic) -> sp.Basic:
        """Return the formula with calls replaced by their symbols, undoing `with_calls`.

        Calls at other arguments than the definition's variables stay.
        """
        calls = ((call, self.definitions[call.number]) for call in formula.atoms(Abbreviation))
        symbols = {
            call: definition.symbol
            for call, definition in calls
            if call.args == definition.variables
        }
        return formula.xreplace(symbols)
