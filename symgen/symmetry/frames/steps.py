"""The moving frame as a short program, for the kernel to run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from ...errors import FrameError
from ...model.expressions import names, subexpressions
from ...model.statement import Symmetry
from ..algebra.normal_form import Algebra
from .normalization import Move
from .section import Section

Images = Mapping[sp.Symbol, sp.Expr]


@dataclass(frozen=True)
class Step:
    """Assign `values` in order, check each of `requires`, then apply `images`.

    A requirement is a quantity that is finite, and "positive", "nonnegative" or just "finite".
    It is no SymPy relation, as SymPy would take a declared sign on trust.
    `images` moves states and inputs, and `undo` takes the inputs back.
    """

    values: Images
    requires: tuple[tuple[sp.Expr, str], ...]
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
    undo = inverse_maps(inputs, move.family.parameters)
    radicands = move.root.radicands
    requires = [(h, "positive") for h in move.root.requires if h not in radicands]
    requires += [(h, "nonnegative") for h in radicands]
    return Step(move.root.values, tuple(requires), images | dict(move.reaches), undo)


def given_step(symmetry: Symmetry, section: Section, scales: Sequence[sp.Expr]) -> Step:
    action = symmetry.action
    images = {x: action.image(x) for x in symmetry.state + symmetry.moved_inputs}
    undo = inverse_maps({u: images[u] for u in symmetry.moved_inputs}, action.parameters)
    values = dict(zip(action.parameters, symmetry.gamma or (), strict=True))
    # rho may stay finite where gamma does not.
    finite = [(g, "finite") for g, value in values.items() if _has_poles(value)]
    needs = (*((scale, "positive") for scale in scales), *finite)
    return Step(values, needs, images | dict(section), undo)


def _has_poles(value: sp.Expr) -> bool:
    everywhere = (sp.Add, sp.Mul, sp.sin, sp.cos, sp.atan, sp.atan2, sp.Abs)
    return not all(
        part.is_Atom or isinstance(part, everywhere) or (part.is_Pow and part.is_polynomial())
        for part in subexpressions([value])
    )


def inverse_maps(images: Images, parameters: Sequence[sp.Symbol]) -> Images:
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
