"""The search for the largest proved group with a frame whose domain the dynamics stay in."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from ...common.constants import DOMAIN_SAMPLES, SEARCH_ROUNDS
from ...errors import FrameError
from ...model.attitudes import freedoms
from ...model.statement import Statement, Symmetry
from ..algebra.numeric import Sampler, evaluate, rank
from ..frames.cartan_frame import Frame
from ..frames.scales import with_scale
from ..frames.strategies import family_of
from ..frames.verification import run_steps
from ..groups.group_law import LieGroup, known_group
from ..groups.lie_algebra import Motion, closure, motion_of, plain_basis
from ..proof.claims import PROVED, Claim, Invariance
from ..proof.domain import Domain, stepped
from ..proof.factor import value_factor
from ..proof.invariance import group_claims, law_claim
from ..proof.prover import Prover
from .candidates import exact_generators
from .demands import demands
from .linear_conditions import Conditions
from .tidy_action import tidy_action

Basis = Sequence[sp.Matrix]
Frames = Callable[[Symmetry, LieGroup], Iterator[Frame]]  # the best first


@dataclass(frozen=True)
class Found:
    symmetry: Symmetry
    verbs: tuple[str, ...]  # for each parameter
    frame: Frame
    invariance: Invariance


@dataclass(frozen=True)
class _Trial:
    """A candidate group, with its claims up to the first that is not proved."""

    symmetry: Symmetry
    verbs: tuple[str, ...]
    group: LieGroup
    factor: sp.Expr | None
    claims: list[Claim]

    @property
    def is_proved(self) -> bool:
        return self.claims[-1].verdict == PROVED


def find_group(statement: Statement, frames: Frames) -> Found | None:
    system = statement.system
    conditions = Conditions(system, demands(system, statement.objective))
    trials: dict[tuple[sp.ImmutableMatrix, ...], _Trial | None] = {}

    def trial(basis: Basis) -> _Trial | None:
        if (key := tuple(map(sp.ImmutableMatrix, basis))) not in trials:
            trials[key] = _try(basis, statement)
        return trials[key]

    def is_proved(basis: Basis) -> bool:
        return (attempt := trial(basis)) is not None and attempt.is_proved

    for _ in range(SEARCH_ROUNDS):
        basis = plain_basis(exact_generators(conditions))
        chain = _subgroups(basis, statement, lambda _: True)
        whole = trial(chain[-1]) if chain else None
        if whole is None or (point := whole.claims[-1].point) is None:
            break
        conditions.add_draw(point, len(system.state) + 4, spread=1e-6)
    if chain and not is_proved(chain[-1]):
        chain = _subgroups(basis, statement, is_proved)
    for best in (trial(basis) for basis in reversed(chain)):
        if best is not None and best.is_proved and (frame := _frame(best, statement, frames)):
            return Found(best.symmetry, best.verbs, frame, Invariance(tuple(best.claims)))
    return None


def _subgroups(basis: Basis, statement: Statement, accepts: Callable[[Basis], bool]) -> list[Basis]:
    """Return an increasing chain of subalgebras that `accepts` passes.

    Each has larger orbits than the one before, and leaves at least one reduced coordinate.
    """
    system, sampler = statement.system, Sampler()
    point = sampler.point(system.state) | sampler.attitudes(system.attitudes)
    x = np.array([*(point[y] for y in system.state), *[0] * len(system.inputs), 1], float)
    size = len(system.state)
    axes = freedoms(system.state, system.attitudes)

    def dimension(some: Basis) -> int:
        return rank(np.array([(np.array(g, float) @ x)[:size] for g in some]))

    def is_useful(generator: sp.Matrix) -> bool:
        # To scale one state away would only cut the space in two.
        moved = {i for i, _ in generator.todok() if i < size}
        motion = motion_of(generator)
        return motion != Motion.OTHER and len(moved) > (motion == Motion.SCALING)

    chain: list[Basis] = [[]]
    # Twice, as a boost is a symmetry only together with the translation that it drifts along.
    for generator in [generator for generator in basis if is_useful(generator)] * 2:
        if dimension([*chain[-1], generator]) > dimension(chain[-1]):
            larger = closure([*chain[-1], generator])
            if dimension(larger) < axes and accepts(larger := plain_basis(larger)):
                chain.append(larger)
    return chain[1:]


def _try(basis: Basis, statement: Statement) -> _Trial | None:
    system, objective = statement.system, statement.objective
    if (tidy := tidy_action(basis, system)) is None:
        return None
    symmetry = Symmetry(tidy[0], system.state, system.angles, attitudes=system.attitudes)
    group = known_group(family_of(symmetry))
    prover = Prover(system, group.family, is_strict=True)
    factor, claims = value_factor(objective, prover), [law_claim(group)]
    for claim in group_claims(objective, prover, factor):
        claims.append(claim)
        if claim.verdict != PROVED:
            break
    return _Trial(symmetry, tidy[1], group, factor, claims)


def _frame(trial: _Trial, statement: Statement, frames: Frames) -> Frame | None:
    section = statement.cross_section
    symmetry, factor = replace(trial.symmetry, cross_section=section), trial.factor or sp.S.One
    domain = Domain(statement.system, symmetry.moved_inputs)
    try:
        candidates = itertools.islice(frames(symmetry, trial.group), 8)
        frame = next(candidates) if section else best_frame(candidates, domain)
        return frame and with_scale(frame, factor, trial.group.family)
    except FrameError:
        if section:
            raise
        return None


def best_frame(frames: Iterable[Frame], domain: Domain) -> Frame | None:
    """Return the first frame whose domain no sampled step leaves.

    Failing that, return one in which positive states stay positive, or None.
    """
    for_positive = None
    for frame in frames:
        if for_positive and (frame.angles or frame.is_numeric):
            break
        is_global = Sampler().share(frame.domain) == 1 and not frame.is_numeric
        if is_global or _is_kept(frame, domain, False):
            return frame
        for_positive = for_positive or (frame if _is_kept(frame, domain, True) else None)
    return for_positive


def _is_kept(frame: Frame, domain: Domain, is_positive: bool) -> bool:
    sampler, system, kept = Sampler(), domain.system, 0
    for trial in range(DOMAIN_SAMPLES):
        z = sampler.point(frame.free, size := (0.1, 1, 100)[trial % 3])
        z = {y: abs(value) if is_positive else value for y, value in z.items()}
        lifted = evaluate(frame.lift.values(), z)
        if not lifted or evaluate([sp.And(*(b >= 0 for b in frame.bounds))], z) != [True]:
            continue
        point = domain.draw(sampler, size) | dict(system.parameters)
        point = domain.with_inputs(point | dict(zip(frame.lift, lifted, strict=True)), sampler)
        if domain.is_admissible(point) and (following := stepped(system, point)):
            if not (landed := run_steps(frame.steps, following)):
                return False
            if is_positive and any(
                landed[y] < 0 for y in frame.free if frame.rho[frame.free.index(y)] != y
            ):
                return False
            kept += 1
    return kept > 0
