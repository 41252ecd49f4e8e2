"""Noise as users give it: a random variable of sympy.stats, or a distribution of scipy.stats."""

import sys
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import sympy as sp

from ..common.constants import MOST_ATOMS
from ..common.laws import ATOMS, NORMAL, PIECES, QUANTILES, SCORES, Law, cut_at_gaps, tabled
from ..errors import ModelError
from .expressions import as_scalar

# By SymPy's name, from its arguments.
_FAMILIES: dict[str, Callable[..., Law]] = {
    "Normal": lambda mean, deviation: Law(NORMAL, (), mean, deviation),
    "Uniform": lambda lo, hi: Law("uniform", (), lo, hi - lo),
    "Triangular": lambda lo, hi, top: Law("triang", ((top - lo) / (hi - lo),), lo, hi - lo),
    "Trapezoidal": lambda a, b, c, d: Law(
        "trapezoid", ((b - a) / (d - a), (c - a) / (d - a)), a, d - a
    ),
    "Arcsin": lambda lo, hi: Law("arcsine", (), lo, hi - lo),
    "RaisedCosine": lambda mean, reach: Law("cosine", (), mean, reach / sp.pi),
    "WignerSemicircle": lambda radius: Law("semicircular", (), 0, radius),
    "Beta": lambda a, b: Law("beta", (a, b)),
    "Laplace": lambda mean, scale: Law("laplace", (), mean, scale),
    "Logistic": lambda mean, scale: Law("logistic", (), mean, scale),
    "Cauchy": lambda median, scale: Law("cauchy", (), median, scale),
    "StudentT": lambda freedom: Law("t", (freedom,)),
    "Gumbel": lambda scale, mode, least: Law("gumbel_l" if least else "gumbel_r", (), mode, scale),
    "Exponential": lambda rate: Law("expon", (), 0, 1 / rate),
    "Gamma": lambda shape, scale: Law("gamma", (shape,), 0, scale),
    "GammaInverse": lambda shape, scale: Law("invgamma", (shape,), 0, scale),
    "Chi": lambda freedom: Law("chi", (freedom,)),
    "ChiSquared": lambda freedom: Law("chi2", (freedom,)),
    "Rayleigh": lambda scale: Law("rayleigh", (), 0, scale),
    "Maxwell": lambda scale: Law("maxwell", (), 0, scale),
    "Weibull": lambda scale, shape: Law("weibull_min", (shape,), 0, scale),
    "LogNormal": lambda mean, deviation: Law("lognorm", (deviation,), 0, sp.exp(mean)),
    "Pareto": lambda least, shape: Law("pareto", (shape,), 0, least),
    "VonMises": lambda mean, concentration: Law("vonmises_line", (concentration,), mean),
    "Poisson": lambda rate: Law("poisson", (rate,)),
    "Geometric": lambda chance: Law("geom", (chance,)),
    "Skellam": lambda first, second: Law("skellam", (first, second)),
}


def as_law(given: Any, what: str) -> Law | None:
    """Return the Law of a SymPy or SciPy distribution, or None if `given` is not a distribution."""
    law = None
    if isinstance(given, sp.Basic) and "sympy.stats" in sys.modules:
        law = _of_sympy(given, what)
    elif hasattr(given, "rvs") or hasattr(given, "iccdf"):
        try:
            law = _of_scipy(given, what)
        except (TypeError, ValueError, AttributeError) as error:
            raise ModelError(
                f"{what} cannot be read from scipy.stats ({error}). Freeze it with plain floats, "
                "as in scipy.stats.norm(0, 0.1). For numbers that use parameters, use sympy.stats"
            ) from error

    def value(number: Any) -> float | sp.Expr:
        is_number = isinstance(number, sp.Expr) and number.is_number and number.is_real
        formula = as_scalar(float(number) if is_number else number, f"a number in {what}")
        return float(formula) if formula.is_number else formula

    return law and law.mapped(value)


def _of_sympy(given: sp.Basic, what: str) -> Law | None:
    from sympy.stats.rv import random_symbols

    if not (variables := random_symbols(given)):
        return None
    plain = given.xreplace({variables[0]: (x := sp.Dummy())})
    gain = plain.diff(x) if len(variables) == 1 and isinstance(plain, sp.Expr) else x
    # A step has the slope 0 too.
    if gain.has(x) or sp.expand(plain - gain * x).has(x):
        raise ModelError(
            f"{what} must be one random variable, or a + b times one. Give each its own "
            "disturbance, and write the rest of the formula in the dynamics"
        )
    distribution = getattr(variables[0].pspace, "distribution", None)
    name = type(distribution).__name__.removesuffix("Distribution")
    if name in _FAMILIES:
        law = _FAMILIES[name](*distribution.args)  # type: ignore[union-attr]
    elif isinstance(chances := getattr(distribution, "dict", None), dict | sp.Dict):
        law = Law(ATOMS, (*chances.keys(), *chances.values()))
    else:
        raise ModelError(
            f"{what} is of the kind {name}, which symgen does not know. Use a distribution of "
            f"scipy.stats, a finite one, or one of {', '.join(_FAMILIES)}"
        )
    return replace(law, loc=plain.subs(x, law.loc), scale=gain * law.scale)


def spread_of(given: object) -> sp.Expr | None:
    """Return the scale of a SymPy random variable if it uses parameters, or else None.

    The parameters could make it negative. A factor that multiplies the variable is not included.
    """
    if not isinstance(given, sp.Basic):
        return None
    from sympy.stats.rv import random_symbols

    law = _of_sympy(random_symbols(given)[0], "")
    return None if law is None or sp.S(law.scale).is_number else law.scale


def _of_scipy(given: Any, what: str) -> Law:
    from scipy import stats

    kind = getattr(given, "dist", given)
    if not hasattr(given, "support"):
        raise ModelError(
            f"{what} must be of one number. For correlated noise, give independent disturbances "
            "and mix them in the dynamics"
        )
    if getattr(given, "parameterization", "S1") != "S1":
        raise ModelError(f"{what} must be in SciPy's default parameterization, S1")
    is_bare = vars(given).get("numargs") or given is vars(stats).get(_name(given))
    if kind is given and is_bare:
        raise ModelError(f"{what} needs its numbers, as in scipy.stats.norm(0, 0.1)")
    if np.ndim(ends := given.support()) != 1 or np.isnan(ends).any():
        raise ModelError(f"{what} has numbers that are not valid, or arrays of them")
    if type(kind) is type(vars(stats).get(_name(kind))) and kind is not given:
        names = [*(kind.shapes or "").replace(",", " ").split(), "loc", "scale"]
        numbers = {"loc": 0, "scale": 1} | dict(zip(names, given.args, strict=False)) | given.kwds
        *shapes, loc, scale = (float(numbers[name]) for name in names)
        # SciPy's von Mises law goes on for ever, turn after turn.
        return Law(kind.name + "_line" * (kind.name == "vonmises"), tuple(shapes), loc, scale)
    if type(given).__name__ in ("Normal", "StandardNormal"):
        return Law(NORMAL, (), float(given.mean()), float(given.standard_deviation()))
    if hasattr(kind, "xk"):
        return Law(ATOMS, tuple(np.r_[kind.xk - kind.xk[0] + ends[0], kind.pk].tolist()))
    lower, upper = (given.ppf, given.isf) if hasattr(given, "ppf") else (given.icdf, given.iccdf)
    table = tabled(lower, upper)
    if (table[np.isfinite(table)] % 1 == 0).all() and np.isfinite(ends).all():
        if ends[1] - ends[0] >= MOST_ATOMS:
            raise ModelError(f"{what} takes more than {MOST_ATOMS:,} values; use a continuous law")
        values = np.arange(ends[0], ends[1] + 1.0)
        return Law(ATOMS, tuple(np.r_[values, given.pmf(values)].tolist()))
    if not np.isfinite(table[abs(SCORES) <= 5]).all() or (table % 1 == 0).all():
        raise ModelError(f"the quantiles of {what} cannot be tabled; use a standard distribution")
    pieces = cut_at_gaps(table, lower, upper)
    (_, first), (_, last) = pieces[0], pieces[-1]
    first[0], last[-1] = min(ends[0], first[1]), max(ends[1], last[-2])
    if len(pieces) == 1:
        return Law(QUANTILES, tuple(first.tolist()))
    return Law(
        PIECES, tuple(np.concatenate([np.r_[mass, numbers] for mass, numbers in pieces]).tolist())
    )


def _name(distribution: object) -> str:
    return str(getattr(distribution, "name", ""))


def is_bounded(law: Law) -> bool:
    return law.family == ATOMS or bool(np.isfinite(_typical(law).support).all())


def spanning_values(law: Law) -> list[float | sp.Expr]:
    """Return all the values of a finite law, or the ends of the support of any other.

    An infinite end is replaced by a quantile far out in that tail.
    """
    if law.family == ATOMS:
        pairs = zip(law.shapes, law.shapes[len(law.shapes) // 2 :], strict=False)
        values = [value for value, chance in pairs if chance != 0]
    elif (typical := _typical(law)).is_discrete and is_bounded(law):
        values = typical.atoms[0].tolist()
    else:
        far = typical.at([-6, 6]).tolist()
        values = [e if np.isfinite(e) else f for e, f in zip(typical.support, far, strict=True)]
    return [law.loc + law.scale * value for value in values]


def _typical(law: Law) -> Law:
    """Return the standard law with 0.5 for each shape that uses a parameter.

    The support is taken not to depend on such a shape.
    """
    return law.standard.mapped(lambda _: 0.5)
