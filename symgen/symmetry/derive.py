"""Moving frames: derived from an action, or taken by hand, and verified either way."""

import itertools
from collections.abc import Mapping, Sequence
from functools import partial

import sympy as sp

from ..errors import FrameError
from ..model.expressions import names
from ..model.statement import Symmetry
from .algebra import Algebra, without_turns
from .cartan_frame import Frame
from .closed_form import ClosedForm, closed_form
from .deadline import within
from .family import standard_family
from .group_law import LieGroup, lie_group
from .normalization import normalizing_moves
from .section import Section, candidate_sections, check_free, is_transversal
from .steps import Step, given_step, move_step
from .verification import find_flaw

SECTION_SECONDS = 20
SEARCH_SECONDS = 30
GLOBAL_SECONDS = 4


def group_of(symmetry: Symmetry) -> LieGroup:
    coordinates = symmetry.state + symmetry.moved_inputs
    group = within(SEARCH_SECONDS, lambda: lie_group(standard_family(symmetry.action, coordinates)))
    if group is None:
        raise FrameError(f"the group law could not be checked in {SEARCH_SECONDS} s")
    return group


def derive_frame(symmetry: Symmetry, group: LieGroup) -> Frame:
    check_free(group, symmetry.state)
    if symmetry.gamma is not None:
        frame = within(SEARCH_SECONDS, lambda: _given_frame(symmetry, group))
        if frame is None:
            raise FrameError(f"the given gamma could not be verified in {SEARCH_SECONDS} s")
        return frame
    section = symmetry.cross_section
    if section is None:
        fault = "no closed form was found for the normalization equations of any cross-section"
    elif not is_transversal(group, section):
        fault = (
            f"the cross-section {_format(section)} is not transversal to the orbits: the group "
            "cannot move these states to these values independently"
        )
    elif frame := _frame_on(symmetry, group, section):
        return frame
    else:
        fault = f"no closed form was found for a frame on the cross-section {_format(section)}"
    frame = within(SEARCH_SECONDS, lambda: _search(symmetry, group))
    if frame is None:
        raise FrameError(f"{fault}. Give the frame by hand with gamma=")
    if section is None:
        return frame
    raise FrameError(
        f"{fault}. Try cross_section={_format(frame.cross_section)}, which has a closed form, "
        "or give the frame by hand with gamma="
    )


def _format(section: Section) -> str:
    return "{" + ", ".join(f"{x}: {value}" for x, value in section.items()) + "}"


def _search(symmetry: Symmetry, group: LieGroup) -> Frame | None:
    def is_global(section: Section) -> bool:
        moves = next(normalizing_moves(group, section), None)
        return moves is not None and all(move.is_global for move in moves)

    def first_global() -> Section | None:
        return next(
            filter(is_global, itertools.islice(candidate_sections(group, symmetry.state), 4)), None
        )

    preferred = within(GLOBAL_SECONDS, first_global)
    others = (
        s for s in itertools.islice(candidate_sections(group, symmetry.state), 24) if s != preferred
    )
    sections = itertools.chain([preferred] if preferred else [], others)
    return next(filter(None, (_frame_on(symmetry, group, section) for section in sections)), None)


def _frame_on(symmetry: Symmetry, group: LieGroup, section: Section) -> Frame | None:
    def first_sound_frame() -> Frame | None:
        for moves in itertools.islice(normalizing_moves(group, section), 12):
            try:
                form = closed_form(group.family, moves, symmetry.state)
            except ZeroDivisionError:
                continue
            if form is not None:
                bounds = [branch for move in moves for branch in move.root.branches]
                steps = [move_step(move, symmetry.state) for move in moves]
                frame = _assemble(symmetry.state, section, form, bounds, steps)
                if find_flaw(frame, symmetry, group.family) is None:
                    return frame
        return None

    return within(SECTION_SECONDS, first_sound_frame)


def _given_frame(symmetry: Symmetry, group: LieGroup) -> Frame:
    action, state, gamma = symmetry.action, symmetry.state, symmetry.gamma or ()
    element = dict(zip(action.parameters, gamma, strict=True))
    algebra = Algebra(state)
    normal = {x: action.image(x).xreplace(element) for x in state}
    normal = {
        x: algebra.tidy(without_turns(f) if x in symmetry.angles else f) for x, f in normal.items()
    }
    section = symmetry.cross_section or _constant_states(normal)
    if len(section) != len(gamma):
        raise FrameError(
            f"the given gamma makes {len(section)} states constant ({names(section) or 'none'}), "
            f"but a moving frame must fix {len(gamma)}. Check its signs"
        )
    originals = group.family.original
    scales = [element[g] for g in element if originals[g].is_positive]
    logarithms = [call.args[0] for value in gamma for call in value.atoms(sp.log)]
    radii = [x for x in state if x not in section and normal[x].is_nonnegative]
    form = ClosedForm(gamma, normal, (*scales, *logarithms, *(normal[x] for x in radii)))
    frame = _assemble(state, section, form, radii, [given_step(symmetry, section, scales)])
    if flaw := find_flaw(frame, symmetry, group.family):
        raise FrameError(f"the given gamma is not a moving frame: {flaw}")
    return frame


def _constant_states(normal: Mapping[sp.Symbol, sp.Expr]) -> Section:
    simplified = {x: within(2, partial(sp.simplify, f)) for x, f in normal.items()}
    return {x: f for x, f in simplified.items() if f is not None and f.is_number}


def _assemble(
    state: tuple[sp.Symbol, ...],
    section: Section,
    form: ClosedForm,
    bounds: Sequence[sp.Expr],
    steps: Sequence[Step],
) -> Frame:
    rho = tuple(form.normal[x] for x in state if x not in section)
    on_section = (
        sp.factor_terms(bound.xreplace(section)).as_content_primitive()[1] for bound in bounds
    )
    bounds = tuple(dict.fromkeys(bound for bound in on_section if not bound.is_number))
    return Frame(state, section, form.gamma, rho, _domain(form.positive, rho), bounds, tuple(steps))


def _domain(positive: Sequence[sp.Expr], rho: Sequence[sp.Expr]) -> sp.Basic:
    conditions = []
    for quantity in positive:
        # A root is positive where its radicand is, and the radicand is real everywhere.
        factors = sp.Mul.make_args(quantity)
        roots = [f for f in factors if f.is_Pow and not f.exp.is_integer]
        conditions += [root.base > 0 for root in roots]
        above, below = sp.fraction(sp.Mul(*(f for f in factors if f not in roots)))
        conditions.append(above * below > 0)
    for power in sorted(sp.Tuple(*rho).atoms(sp.Pow), key=sp.default_sort_key):
        if not {power.base > 0, -power.base > 0} & set(conditions) and not power.base.is_number:
            if not power.exp.is_integer and (power.exp < 0 or not power.base.is_nonnegative):
                conditions.append(power.base > 0)
            elif power.exp.is_negative:
                conditions.append(sp.Ne(power.base, 0))
    return sp.And(*conditions)
