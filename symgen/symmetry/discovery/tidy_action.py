"""A group action with plain parameters, from a basis of its Lie algebra."""

import itertools
from collections.abc import Sequence

import sympy as sp

from ...model.action import GroupAction
from ...model.system import System
from ..groups.generators import as_images, product_of_flows
from ..groups.lie_algebra import Motion, motion_of

# In the order of their parameters, which is the reverse of that in which they are applied.
STEMS = {"moving": "a", "boosting": "b", "scaling": "sigma", "shearing": "s"}
STEMS |= {"spiralling": "tau", "turning": "alpha"}


def verb_of(generator: sp.Matrix, system: System) -> str:
    motion = motion_of(generator)
    if motion != Motion.TRANSLATION:
        verbs = {Motion.ROTATION: "turning", Motion.SCALING: "scaling", Motion.SHEAR: "shearing"}
        return verbs.get(motion, "spiralling")
    speeds = {x: speed for x, speed in zip(system.state, generator[:, -1], strict=False) if speed}
    if set(speeds) <= set(system.angles):
        return "turning"
    moved = {x: x + speed for x, speed in speeds.items()}
    for x, equation in system.equations.items():
        drift = equation.xreplace(moved) - equation
        if x not in speeds and drift.is_polynomial() and sp.expand(drift) != 0:
            return "boosting"
    return "moving"


def tidy_action(
    generators: Sequence[sp.Matrix], system: System
) -> tuple[GroupAction, tuple[str, ...]] | None:
    """Return the product of the generators' flows, and a verb for each of its parameters.

    Return None if a flow has no closed form.
    """
    taken = {symbol.name for symbol in system.symbols}
    verbs = [verb_of(generator, system) for generator in generators]
    order = sorted(range(len(verbs)), key=lambda i: list(STEMS).index(verbs[i]))
    parameters = []
    for verb, alike in itertools.groupby(verbs[i] for i in order):
        stem, count = STEMS[verb], len(list(alike))
        numbered = (f"{stem}_{i}" for i in itertools.count(1))
        fresh = (n for n in itertools.chain([stem] * (count == 1), numbered) if n not in taken)
        parameters += [sp.Symbol(name, real=True) for name in itertools.islice(fresh, count)]
    if (matrix := product_of_flows([generators[i] for i in order], parameters)) is None:
        return None
    images = as_images(matrix, system.state + system.inputs)
    maps = {x: image for x, image in images.items() if image != x}
    return GroupAction(parameters, maps, [0] * len(parameters)), tuple(verbs[i] for i in order)
