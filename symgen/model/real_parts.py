"""Real formulas that were written with the imaginary unit."""

from collections.abc import Sequence

import sympy as sp


def without_i(formula: sp.Basic, symbols: Sequence[sp.Expr]) -> sp.Basic:
    """Return the formula for real values of its symbols, with I left only in nonreal parts."""
    real = {symbol: sp.Dummy(real=True) for symbol in symbols}
    back = {dummy: symbol for symbol, dummy in real.items()}

    def parts(z: sp.Expr) -> list[sp.Expr]:
        z = z.xreplace(real).replace(sp.exp, lambda power: sp.expand_complex(sp.exp(power)))
        return [part.xreplace(back) for part in sp.expand(z).as_real_imag()]

    def rewritten(part: sp.Basic) -> sp.Basic:
        if not part.args or not part.has(sp.I, sp.arg):
            return part
        args = [rewritten(argument) for argument in part.args]
        if isinstance(part, sp.Abs | sp.arg | sp.re | sp.im):
            re, im = parts(args[0])
            forms = {sp.Abs: sp.sqrt(re**2 + im**2), sp.re: re, sp.im: im}
            return forms[part.func] if part.func in forms else sp.atan2(im, re)
        if part.is_Pow and part.exp == sp.S.Half and part.base.has(sp.I) and not args[0].has(sp.I):
            # SymPy writes |z| as the root of z times its conjugate, which can round below zero.
            return sp.sqrt(sp.Abs(args[0], evaluate=False))
        part = part.func(*args)
        if isinstance(part, sp.Expr) and part.has(sp.I):
            re, im = parts(part)
            return re if sp.expand(sp.expand_trig(im)) == 0 else part
        return part

    return rewritten(formula)
