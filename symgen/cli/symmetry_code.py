"""A problem's group and mirrors as Python, to paste below its model."""

import keyword
from collections.abc import Mapping

import sympy as sp
from sympy.printing.str import StrPrinter

from ..api.problem import Problem


class _CodePrinter(StrPrinter):
    def __init__(self, identifiers: Mapping[sp.Expr, str]) -> None:
        super().__init__()
        self._identifiers = identifiers

    def _print(self, part: sp.Basic, **settings: object) -> str:
        return self._identifiers.get(part) or super()._print(part, **settings)

    def _print_Function(self, call: sp.Function) -> str:
        return f"sp.{super()._print_Function(call)}"

    def _print_Pow(self, power: sp.Pow, rational: bool = False) -> str:
        return super()._print_Pow(power, rational=True)

    def _print_Rational(self, number: sp.Rational) -> str:
        return str(number.p) if number.q == 1 else f"sp.Rational({number.p}, {number.q})"

    def _print_Pi(self, pi: sp.Expr) -> str:
        return "sp.pi"


def symmetry_code(problem: Problem) -> str:
    """Return Python code that defines the problem's group and mirrors.

    The code takes the symbols from `problem`, as the model's file may have other names for them.
    """
    action, system = problem.symmetry, problem.system
    maps = [*([action.maps] if action else []), *problem.mirrors]
    kinds = {"state": system.state, "inputs": system.inputs}
    taken = {"sp", "sg", "problem", "symmetry", "mirrors"}
    taken.update(map(str, action.parameters if action else ()))
    identifiers, lines = {}, []
    for kind, symbols in kinds.items():
        for index, symbol in enumerate(symbols):
            name = str(symbol)
            is_usable = name.isidentifier() and not keyword.iskeyword(name) and name not in taken
            identifiers[symbol] = name if is_usable else f"{kind}_{index}"
        if any(x in some for some in maps for x in symbols):
            listed = ", ".join(identifiers[x] for x in symbols) + "," * (len(symbols) == 1)
            lines.append(f"{listed} = problem.system.{kind}")
    text = _CodePrinter(identifiers).doprint
    if action is not None:
        group = ", ".join(map(str, action.parameters))
        lines.append(f'{group} = sp.symbols("{group}", real=True)')
        lines.append(f"symmetry = sg.GroupAction([{group}], {{")
        lines += [*(f"    {text(x)}: {text(image)}," for x, image in action.maps.items()), "})"]
    if problem.mirrors:
        entries = (
            ", ".join(f"{text(x)}: {text(f)}" for x, f in m.items()) for m in problem.mirrors
        )
        lines += ["mirrors = [", *(f"    {{{entry}}}," for entry in entries), "]"]
    return "\n".join(lines)
