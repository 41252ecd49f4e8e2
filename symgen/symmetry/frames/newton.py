"""A frame that solves the normalization equations numerically, by Newton's method on the group.

Each iteration applies one member of the group, so the state never leaves its orbit, and only the
last step can fail: by not being on the cross-section. The iterations are written out in the graph.
"""

import itertools
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import sympy as sp

from ...common.constants import NEWTON_MISS, NEWTON_SAMPLES, NEWTON_STEPS
from ...model.statement import Symmetry
from ..algebra.normal_form import Algebra
from ..algebra.numeric import Sampler
from ..groups.family import Family
from ..groups.group_law import LieGroup, known_group
from .cartan_frame import Frame, coordinate_frame
from .implicit import with_implicit_gamma
from .section import Section
from .steps import Step, inverse_maps


def newton_frame(symmetry: Symmetry, group: LieGroup, sections: Iterable[Section]) -> Frame | None:
    """Return a numerical frame on the section that Newton's method reaches most often.

    A later section must do clearly better than an earlier one. Return None if no section is reached
    from more than half of the sampled states.
    """
    best, best_share = None, 0.45
    for section in sections:
        if (iteration := _iteration(symmetry, group, section)) is None:
            continue
        count, share = _convergence(iteration[0], symmetry, section)
        if share > best_share + 0.05:
            best, best_share = (section, *iteration, count), share
    if best is None:
        return None
    section, step, bound, count = best
    state, action = symmetry.state, symmetry.action
    miss = sum((x - value) ** 2 for x, value in section.items())
    room = sp.Rational(NEWTON_MISS) ** 2 * (1 + sum(x**2 for x in state))
    arrival = Step({}, ((room - miss, "nonnegative"),), section, {})
    steps = [*[step] * count, arrival]
    frame = coordinate_frame(state, section, (), {x: x for x in state}, (), [bound], steps)
    note = (
        f"No closed form was found, so the kernel solves for gamma numerically, in {count} steps "
        "of Newton's method. If an orbit meets the cross-section more than once, rho is the "
        "meeting that they lead to; the value is the same at all."
    )
    frame = with_implicit_gamma(replace(frame, notes=(note,), is_numeric=True), symmetry)
    element = dict(zip(action.parameters, frame.gamma, strict=True))
    return replace(frame, rho=tuple(action.image(x).xreplace(element) for x in frame.free))


def _iteration(
    symmetry: Symmetry, group: LieGroup, section: Section
) -> tuple[Step, sp.Expr] | None:
    """Return one Newton step, and a quantity that is positive on the side it converges to.

    Return None if no choice of parameters has a regular Jacobian on the section.
    """
    whole = group.family
    rows = [list(whole.images).index(x) for x in section]
    slopes = known_group(whole).generators[rows, :]
    choices = map(list, itertools.combinations(range(slopes.cols), len(section)))
    regular = (
        c for c in choices if Sampler().generic_rank(slopes[:, c].xreplace(section)) == len(c)
    )
    if (columns := next(regular, None)) is None:
        return None
    family = whole.restricted(whole.parameters[j] for j in columns)
    rates = {t: _turning_rate(family, t) for t in family.parameters}
    algebra, slopes = Algebra(symmetry.state), slopes[:, columns] * sp.diag(*rates.values()).inv()
    side = algebra.tidy(slopes.det("berkowitz").xreplace(section))
    sign = algebra.leading_sign(side)
    names = {entry: sp.Dummy(real=True) for entry in slopes if not entry.is_Atom}
    slopes = slopes.applyfunc(lambda entry: names.get(entry, entry))
    misses = sp.Matrix([x - value for x, value in section.items()])
    steps = {t: sp.Dummy(real=True) for t in family.parameters}
    determinant, size, gain = (sp.Dummy(real=True) for _ in range(3))
    bent = [t for t in steps if t not in family.translations()] or list(steps)
    values = {name: entry for entry, name in names.items()}
    values |= dict(zip(steps.values(), -sign * slopes.adjugate("berkowitz") * misses, strict=True))
    values[determinant] = sign * slopes.det("berkowitz")
    values[size] = sp.sqrt(sum(steps[t] ** 2 for t in bent))
    # Newton's step is `steps` / determinant. As an angle it is bounded, and leaves the wrong side.
    turning = sp.atan2(size, determinant) / size, size > 0
    values[gain] = sp.Piecewise(turning, (1 / determinant, determinant > 0), (0, True))
    values |= {t: gain * step / rates[t] for t, step in steps.items()}
    values[bent[0]] += sp.Piecewise((0, (size > 0) | (determinant > 0)), (1 / rates[bent[0]], True))
    undo = inverse_maps({u: family.images[u] for u in symmetry.moved_inputs}, family.parameters)
    return Step(values, (), family.images, undo), sign * side


def _turning_rate(family: Family, t: sp.Symbol) -> sp.Expr:
    """Return the highest angular frequency of the parameter `t`, or 1 if it has none.

    Steps are measured in radians, so that none goes more than half way around.
    """
    waves = sp.Tuple(*family.images.values()).atoms(sp.sin, sp.cos)
    rates = (abs(wave.args[0].diff(t)) for wave in waves)
    return max((rate for rate in rates if rate.is_number and rate != 0), default=sp.S.One)


def _convergence(step: Step, symmetry: Symmetry, section: Section) -> tuple[int, float]:
    """Return how many iterations are enough, and the share of random states that converge."""
    sampler, state = Sampler(), symmetry.state
    samples = [sampler.point(state, (0.2, 1, 10)[i % 3]) for i in range(NEWTON_SAMPLES)]
    point = {x: np.array([sample[x] for sample in samples]) for x in state}
    symbols = [*state, *step.values]
    values = {name: sp.lambdify(symbols, f, dummify=True) for name, f in step.values.items()}
    images = sp.lambdify(symbols, [step.images[x] for x in state], dummify=True)
    point |= dict.fromkeys(values, np.zeros(NEWTON_SAMPLES))
    shares = []
    with np.errstate(all="ignore"):
        for _ in range(NEWTON_STEPS):
            for name, value in values.items():
                point[name] = value(*point.values())
            point |= dict(zip(state, images(*point.values()), strict=True))
            miss = sum(abs(point[x] - float(value)) for x, value in section.items())
            shares.append(float(np.mean(miss < 1e-12 * (1 + sum(abs(point[x]) for x in state)))))
    return min(shares.index(max(shares)) + 2, NEWTON_STEPS), max(shares)
