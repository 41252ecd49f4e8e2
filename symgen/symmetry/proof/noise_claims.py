"""Whether a map of the disturbances leaves the distribution of the noise as it is."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import sympy as sp

from ...common.laws import ATOMS, NORMAL, PIECES, QUANTILES, Law
from ...model.distributions import is_bounded
from ...model.expressions import names
from ...model.inputs import Factor
from ..algebra.normal_form import Algebra
from .domain import exact

_EVEN = (
    *("norm", "t", "laplace", "logistic", "cauchy", "cosine", "semicircular", "vonmises_line"),
    *("hypsecant", "anglit", "gennorm", "dgamma", "dweibull", "rdist", "tukeylambda", "dlaplace"),
)
_HALF = sp.S.Half
# From the shapes of a family in scipy.stats: the point about which it is symmetric, or None.
_MIDDLES: dict[str, Callable[..., sp.Expr | None]] = {
    **dict.fromkeys(_EVEN, lambda *shapes: sp.S.Zero),
    **dict.fromkeys(("uniform", "arcsine"), lambda: _HALF),
    "beta": lambda a, b: _HALF if a == b else None,
    "triang": lambda top: _HALF if sp.cancel(top) == _HALF else None,
    "trapezoid": lambda c, d: _HALF if sp.cancel(c + d) == 1 else None,
    "truncnorm": lambda a, b: sp.S.Zero if a == -b else None,
    "skellam": lambda a, b: sp.S.Zero if a == b else None,
}


def gaussians(factors: Sequence[Factor]) -> dict[sp.Symbol, Law]:
    laws = ((f.symbols[0], f.law) for f in factors if f.law)
    return {w: law.mapped(exact) for w, law in laws if law.family == NORMAL and law.scale != 0}


def noise_fault(factors: Sequence[Factor], images: Mapping[sp.Expr, sp.Expr]) -> str:
    """Return how the map changes the distribution of the noise, or "" if it does not.

    Only Gaussian noises can be mixed. Any other can be flipped, or swapped with its like.
    """
    laws, normal = {f.symbols[0]: f.law for f in factors if f.law}, gaussians(factors)
    every, algebra = [w for f in factors for w in f.symbols], Algebra()
    moved = {w: images[w] for w in every if w in images and not algebra.is_zero(images[w] - w)}
    for w, image in moved.items():
        used = [v for v in every if image.has(v)]
        if any((v in laws) != (w in laws) or (v in normal) != (w in normal) for v in used):
            return f"it mixes {names(dict.fromkeys([w, *used]))}, which are of different kinds"
        if w not in laws:
            continue
        is_affine = not any(image.diff(v).has(*used) for v in used)
        if not is_affine or not (
            w in normal or (len(used) == 1 and _is_alike(laws[w], laws[used[0]], image, used[0]))
        ):
            return f"it changes the distribution of {w}"
    size = sp.Add(*(((w - exact(law.loc)) / exact(law.scale)) ** 2 for w, law in normal.items()))
    if not algebra.is_zero(size.xreplace(moved) - size):
        return f"it changes the distribution of {names(w for w in normal if w in moved)}"
    return ""


def _is_alike(law: Law, other: Law, image: sp.Expr, source: sp.Symbol) -> bool:
    """Return whether `image` has the distribution `law`, given that `source` has `other`."""
    loc, scale = image.subs(source, exact(other.loc)), image.diff(source) * exact(other.scale)
    if law.family == other.family == ATOMS:
        return _atoms(law, exact(law.loc), exact(law.scale)) == _atoms(other, loc, scale)
    if law.standard != other.standard:
        return False
    forms = [(loc, scale)]
    if (middle := _middle(law.standard)) is not None:
        forms.append((loc + 2 * middle * scale, -scale))
    wanted = exact(law.loc), exact(law.scale)
    return any(all(sp.expand(a - b) == 0 for a, b in zip(f, wanted, strict=True)) for f in forms)


def _atoms(law: Law, loc: sp.Expr, scale: sp.Expr) -> dict[sp.Expr, sp.Expr]:
    numbers, chances = list(map(exact, law.shapes)), Counter[sp.Expr]()
    for value, chance in zip(numbers, numbers[len(numbers) // 2 :], strict=False):
        chances[sp.expand(loc + scale * value)] += chance
    return {value: sp.expand(chance) for value, chance in chances.items()}


def _middle(law: Law) -> sp.Expr | None:
    """Return the distribution's centre of symmetry for all values of the parameters, or None.

    It is known for some families, or else checked on every value of a finite or a tabulated law.
    """
    if law.family in _MIDDLES:
        return _MIDDLES[law.family](*map(exact, law.shapes))
    if not all(isinstance(shape, float) for shape in law.shapes):
        return None
    if law.family in (QUANTILES, PIECES):
        values, chances = map(np.ravel, law.samples())
    elif law.is_discrete and is_bounded(law):
        values, chances = law.atoms
    else:
        return None
    finite = values[np.isfinite(values)]
    middle, room = np.median(finite + finite[::-1]) / 2, 1e-12 * np.ptp(finite)
    is_even = np.allclose(values - middle, middle - values[::-1], 1e-12, room)
    is_even &= np.allclose(chances, chances[::-1], 1e-12 if law.is_discrete else 1e-10, 0)
    return exact(round(float(middle), 12) + 0.0) if is_even else None
