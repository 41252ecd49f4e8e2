"""Moving frames: the ways to find one, in the order in which they are tried."""

import itertools
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace

import sympy as sp

from ...common.constants import STRATEGY_WORK
from ...errors import FrameError
from ...model.action import GroupAction
from ...model.attitudes import Attitude
from ...model.expressions import names
from ...model.statement import Symmetry
from ..algebra.budgets import budgeted
from ..groups.family import Family, standard_family
from ..groups.generators import as_images, as_matrices, product_of_flows
from ..groups.group_law import LieGroup, known_group, lie_group
from ..groups.lie_algebra import plain_basis
from .attitude_chart import all_charted
from .attitude_frame import attitude_frame
from .attitude_moves import spinors
from .cartan_frame import Frame
from .charts import adapted_chart, polar_chart
from .given_frame import given_frame
from .implicit import with_implicit_gamma
from .newton import newton_frame
from .section import Section, candidate_sections, is_transversal, orbit_dimension
from .section_search import frame_on, frames_in_closed_form


def family_of(symmetry: Symmetry) -> Family:
    return standard_family(symmetry.action, symmetry.state + symmetry.moved_inputs)


def group_of(symmetry: Symmetry) -> LieGroup:
    return lie_group(family_of(symmetry))


def derive_frame(symmetry: Symmetry, group: LieGroup, signed: Collection[Attitude] = ()) -> Frame:
    """Return the best frame for the symmetry.

    The `signed` attitudes are quaternions whose problem tells q from -q.
    """
    return next(frames(symmetry, group, signed))


def frames(
    symmetry: Symmetry, group: LieGroup, signed: Collection[Attitude] = (), adapted: bool = False
) -> Iterator[Frame]:
    """Yield at least one frame, the best first, or raise FrameError.

    `adapted` is for a group that a search found.
    """
    if not orbit_dimension(group, symmetry.state):
        raise FrameError(f"the group moves none of the states {names(symmetry.state)}")
    generators = as_matrices(group.generators, list(group.family.images))
    turned = [a for a in symmetry.attitudes if any(group.family.images[x] != x for x in a)]
    if turned := sorted(turned, key=len) or list(spinors(generators or [], symmetry.state)):
        yield _turning_frame(symmetry, group, turned[0], signed, adapted)
        return
    for frame in _plain_frames(symmetry, group, adapted):
        yield all_charted(frame, symmetry.attitudes, signed)


def _turning_frame(
    symmetry: Symmetry,
    group: LieGroup,
    first: Attitude,
    signed: Collection[Attitude],
    adapted: bool,
) -> Frame:
    def of_rest(rest: Symmetry) -> Frame:
        return next(frames(rest, _known(rest), adapted=adapted))

    frame = attitude_frame(symmetry, group, first, signed, of_rest)
    if frame is None and (flows := _as_flows(symmetry, group)):
        frame = attitude_frame(flows, _known(flows), first, signed, of_rest)
        frame = frame and with_implicit_gamma(frame, symmetry)
    if frame is None:
        raise FrameError(
            f"no frame was found for the attitude ({names(first)}). The group must turn all "
            "attitudes alike, about every axis or about one of x, y and z"
        )
    return frame


def _plain_frames(symmetry: Symmetry, group: LieGroup, adapted: bool) -> Iterator[Frame]:
    section, dimension = symmetry.cross_section, orbit_dimension(group, symmetry.state)
    if section is not None and len(section) != dimension:
        raise FrameError(
            f"the cross-section fixes {len(section)} states, but must fix {dimension}: one for "
            "each dimension of the group's orbits"
        )
    if symmetry.gamma is not None:
        yield given_frame(symmetry, group)
    elif section is not None:
        yield _on_given_section(symmetry, group, section)
    else:
        ways = (way for way, *serves in STRATEGIES if serves[adapted])
        candidates = (frame for way in ways for frame in _while_affordable(way(symmetry, group)))
        if (first := next(candidates, None)) is None:
            raise FrameError(
                "no closed form was found for the normalization equations of any cross-section, "
                "and Newton's method fails on them. Give the frame by hand with gamma="
            )
        yield from itertools.chain([first], candidates)


def _while_affordable(candidates: Iterator[Frame]) -> Iterator[Frame]:
    while frame := budgeted(STRATEGY_WORK, lambda: next(candidates, None)):
        yield frame


def _on_given_section(symmetry: Symmetry, group: LieGroup, section: Section) -> Frame:
    if not is_transversal(group, section):
        fault = (
            f"the cross-section {_format(section)} is not transversal to the orbits: the group "
            "cannot move these states to these values independently"
        )
    elif frame := frame_on(symmetry, group, section, set()) or newton_frame(
        symmetry, group, [section]
    ):
        return frame
    else:
        fault = (
            f"no closed form was found for a frame on the cross-section {_format(section)}, and "
            "Newton's method does not reach it"
        )
    if frame := next(_while_affordable(frames_in_closed_form(symmetry, group)), None):
        raise FrameError(
            f"{fault}. Try cross_section={_format(frame.cross_section)}, which has a closed form, "
            "or give the frame by hand with gamma="
        )
    raise FrameError(f"{fault}. Give the frame by hand with gamma=")


def _format(section: Section) -> str:
    return "{" + ", ".join(f"{x}: {value}" for x, value in section.items()) + "}"


def _known(symmetry: Symmetry) -> LieGroup:
    return known_group(family_of(symmetry))


def _in_adapted_chart(
    symmetry: Symmetry,
    group: LieGroup,
    way: Callable[[Symmetry, LieGroup], Iterator[Frame]] = frames_in_closed_form,
    always: bool = False,
) -> Iterator[Frame]:
    generators = as_matrices(group.generators[: len(symmetry.state), :], symmetry.state)
    if generators and (chart := adapted_chart(symmetry, generators, always)):
        view = chart.view_of(symmetry)
        yield from map(chart.pulled_back, way(view, _known(view)))
    elif always:
        yield from way(symmetry, group)


def _in_plainest_chart(symmetry: Symmetry, group: LieGroup) -> Iterator[Frame]:
    frame = None
    for frame in itertools.islice(_in_adapted_chart(symmetry, group), 5):
        yield frame
    if frame is None:
        yield from itertools.islice(frames_in_closed_form(symmetry, group), 5)


def _in_polar_chart(symmetry: Symmetry, group: LieGroup) -> Iterator[Frame]:
    def on_circle(symmetry: Symmetry, group: LieGroup) -> Iterator[Frame]:
        if chart := polar_chart(symmetry):
            view = chart.view_of(symmetry)
            yield from map(chart.pulled_back, frames_in_closed_form(view, _known(view)))

    return _in_adapted_chart(symmetry, group, on_circle, always=True)


def _as_flows(symmetry: Symmetry, group: LieGroup) -> Symmetry | None:
    """Return an affine group as a product of flows, or None if that fails.

    The new parameters are angles and logarithms, whatever the group's own are.
    """
    coordinates = list(group.family.images)
    if not (generators := plain_basis(as_matrices(group.generators, coordinates) or [])):
        return None
    parameters = sp.symbols(f"t:{len(generators)}", cls=sp.Dummy, real=True)
    if (matrix := product_of_flows(generators, parameters)) is None:
        return None
    action = GroupAction(parameters, as_images(matrix, coordinates), [0] * len(parameters))
    return replace(symmetry, action=action)


def _by_flows(symmetry: Symmetry, group: LieGroup) -> Iterator[Frame]:
    if flows := _as_flows(symmetry, group):
        for way in (_in_adapted_chart, frames_in_closed_form):
            yield from (with_implicit_gamma(f, symmetry) for f in way(flows, _known(flows)))


def _by_newton(symmetry: Symmetry, group: LieGroup) -> Iterator[Frame]:
    sections = itertools.islice(candidate_sections(group, symmetry.state), 6)
    if frame := newton_frame(symmetry, group, sections):
        yield frame


# In the order in which they are tried, and whether each serves a given group and a found one.
STRATEGIES: list[tuple[Callable[[Symmetry, LieGroup], Iterator[Frame]], bool, bool]] = [
    (_in_plainest_chart, False, True),
    (frames_in_closed_form, True, False),
    (_in_adapted_chart, True, False),
    (_by_flows, True, False),
    (_in_polar_chart, False, True),
    (_by_newton, True, True),
]
