"""A moving frame that the user gives by hand."""

from collections.abc import Mapping

import sympy as sp

from ...errors import FrameError
from ...model.expressions import exact_number, names
from ...model.statement import Symmetry
from ..algebra.normal_form import Algebra, without_turns
from ..algebra.numeric import Sampler
from ..groups.group_law import LieGroup
from .cartan_frame import Frame, coordinate_frame
from .section import Section, orbit_dimension
from .steps import given_step
from .verification import find_flaw


def given_frame(symmetry: Symmetry, group: LieGroup) -> Frame:
    action, state, gamma = symmetry.action, symmetry.state, symmetry.gamma or ()
    element = dict(zip(action.parameters, gamma, strict=True))
    algebra = Algebra(state)
    normal = {x: action.image(x).xreplace(element) for x in state}
    normal = {
        x: algebra.tidy(without_turns(f) if x in symmetry.angles else f) for x, f in normal.items()
    }
    section = symmetry.cross_section or _constant_states(normal)
    if len(section) != (needed := orbit_dimension(group, state)):
        raise FrameError(
            f"the given gamma makes {len(section)} states constant ({names(section) or 'none'}), "
            f"but a moving frame must fix {needed}. Check its signs"
        )
    originals = group.family.original
    scales = [element[g] for g in element if originals[g].is_positive]
    logarithms = [call.args[0] for value in gamma for call in value.atoms(sp.log)]
    radii = [x for x in state if x not in section and normal[x].is_nonnegative]
    positive = (*scales, *logarithms, *(normal[x] for x in radii))
    steps = [given_step(symmetry, section, scales)]
    frame = coordinate_frame(state, section, gamma, normal, positive, radii, steps)
    if flaw := find_flaw(frame, symmetry, group.family):
        raise FrameError(f"the given gamma is not a moving frame: {flaw}")
    return frame


def _constant_states(normal: Mapping[sp.Symbol, sp.Expr]) -> Section:
    section = {}
    for x, image in normal.items():
        values = [float(value[0, 0]) for value in Sampler().matrices(sp.Matrix([image]), 12)]
        if values and max(values) - min(values) < 1e-14 * (1 + abs(values[0])):
            number = exact_number(sp.Float(values[0] * (abs(values[0]) > 1e-14)))
            section[x] = image if image.is_number else number
    return section
