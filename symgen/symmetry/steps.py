"""The moving frame as a short program, for the kernel to run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from ..errors import FrameError
from ..model.expressions import names
from ..model.statement import Symmetry
from .algebra import Algebra
from .normalization import Move
from .section import Section

Images = Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Step:
    """Assign `values` in order, check that none of `requires` is negative, then apply `images`.

    `images` moves states and inputs, and `undo` takes the inputs back.
    """

    values: Images
    requires: tuple[sp.Expr, ...]
    images: Images
    undo: Images


def move_step(move: Move, state: Sequence[sp.Symbol]) -> Step:
    algebra = Algebra(state)
    for needed in move.root.requires:
        algebra.assume_nonnegative(needed)
    values = move.root.closed_form()
    turns = any(value.has(sp.atan2) for value in values.values())
    images = {x: image.xreplace(move.starts) for x, image in move.family.images.items()}
    for x in state:
        closed = algebra.tidy(images[x].xreplace(values))
        if not (turns and (sp.denom(closed).free_symbols or closed.has(sp.atan2))):
            images[x] = closed
    inputs = {u: image for u, image in images.items() if u not in state}
    undo = _inverse(inputs, move.family.parameters)
    return Step(move.root.values, tuple(move.root.requires), images | dict(move.reaches), undo)


def given_step(symmetry: Symmetry, section: Section, scales: Sequence[sp.Expr]) -> Step:
    action = symmetry.action
    images = {x: action.image(x) for x in symmetry.state + symmetry.moved_inputs}
    undo = _inverse({u: images[u] for u in symmetry.moved_inputs}, action.parameters)
    values = dict(zip(action.parameters, symmetry.gamma or (), strict=True))
    return Step(values, tuple(scales), images | dict(section), undo)


def _inverse(images: Images, parameters: Sequence[sp.Symbol]) -> Images:
    algebra = Algebra(images)

    def undoes(inverse: Images) -> bool:
        return all(algebra.is_zero(f.xreplace(inverse) - u) for u, f in images.items())

    opposite = {u: f.xreplace({t: -t for t in parameters}) for u, f in images.items()}
    if undoes(opposite):
        return opposite
    before = {u: sp.Dummy(real=True) for u in images}
    equations = [f.xreplace(before) - u for u, f in images.items()]
    slopes = sp.Matrix(equations).jacobian(list(before.values()))
    if not slopes.has(*before.values()):
        offsets = sp.Matrix(equations).xreplace(dict.fromkeys(before.values(), sp.S.Zero))
        solved = -slopes.adjugate("berkowitz") * offsets / slopes.det("berkowitz")
        return dict(zip(images, map(algebra.tidy, solved), strict=True))
    raise FrameError(f"the action on the inputs {names(images)} could not be inverted")
