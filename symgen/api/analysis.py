"""The symbolic results for a statement, from the cache if it has them."""

import pickle
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache as memoize
from functools import partial
from typing import Any, TypeVar

import sympy as sp

from ..codegen import cache
from ..codegen.resources import PACKAGE
from ..codegen.translator import warm_up
from ..common.stages import stage
from ..errors import NotInvariantError, warn
from ..ir.reflection import Reflection
from ..model.attitudes import Attitude
from ..model.expressions import bodies
from ..model.mirror_maps import Mirror, as_text
from ..model.statement import Statement, Symmetry
from ..symmetry.algebra.budgets import in_time
from ..symmetry.discovery.group_search import find_group
from ..symmetry.discovery.mirror_search import find_mirrors
from ..symmetry.frames.attitude_chart import all_charted
from ..symmetry.frames.cartan_frame import Frame, trivial_frame
from ..symmetry.frames.scales import with_scale
from ..symmetry.frames.strategies import family_of, frames, group_of
from ..symmetry.groups.family import Family
from ..symmetry.groups.group_law import LieGroup
from ..symmetry.mirrors.attitude_checks import check_attitudes, signed_attitudes
from ..symmetry.mirrors.mirror_claims import mirror_claims
from ..symmetry.mirrors.reflections import ReducedMirrors
from ..symmetry.proof.claims import CHECKED, PROVED, Claim, Invariance
from ..symmetry.proof.factor import value_factor
from ..symmetry.proof.invariance import group_claims, law_claim, unrefuted
from ..symmetry.proof.prover import Prover

T = TypeVar("T")


@dataclass(frozen=True)
class Analysis:
    symmetry: Symmetry | None
    frame: Frame
    invariance: Invariance
    verbs: tuple[str, ...] = ()  # for each parameter of a group that was searched for
    mirrors: tuple[tuple[Mirror, Reflection | None], ...] = ()
    family: Family | None = None  # the group, with its identity at zero


def analyze(statement: Statement) -> Analysis:
    statement = statement.as_played
    system = statement.system
    if not (
        statement.symmetry or statement.seeks_group or statement.mirrors != () or system.attitudes
    ):
        return Analysis(None, trivial_frame(system.state), Invariance())
    with stage("look in the cache"):
        analysis = _recalled(key := _key(statement))
    if analysis is None:
        warm_up()  # a new model may need a new kernel
        analysis = in_time("the derivation", lambda: _with_mirrors(statement, _of_group(statement)))
        # A proof that only ran out of time must get another chance.
        if all(claim.verdict == PROVED or claim.is_rounding for claim in analysis.invariance):
            _remember(key, analysis)
    doubtful = (c for c in analysis.invariance if c.verdict == CHECKED and not c.is_rounding)
    if subjects := ", ".join(claim.subject for claim in doubtful):
        warn(f"the invariance of {subjects} could not be proved, and was only {CHECKED}")
    return analysis


def _recalled(key: str) -> Any:
    # The cache is the user's own, and holds compiled code too, so pickle adds no risk here.
    with suppress(OSError, pickle.UnpicklingError):
        if path := cache.find(cache.cache_folder() / "derivations", key, ".pickle"):
            return pickle.loads(path.read_bytes())
    return None


def _remember(key: str, result: T) -> T:
    with suppress(OSError):
        cache.put(cache.cache_folder() / "derivations", key, ".pickle", pickle.dumps(result))
    return result


def _symmetry_key(name: str, symmetry: Symmetry, *more: object) -> str:
    """Return the key of what follows from the symmetry alone, and so outlasts an edit."""
    section = list((symmetry.cross_section or {}).items())
    return _digest([name, *_parts(symmetry), symmetry.state, symmetry.angles, section, *more])


def _group(symmetry: Symmetry) -> LieGroup:
    if (group := _recalled(key := _symmetry_key("group", symmetry))) is not None:
        return group
    # A law that was only checked must get another chance of a proof, like any claim.
    group = group_of(symmetry)
    return _remember(key, group) if group.is_proved else group


def _frames(
    symmetry: Symmetry, group: LieGroup, signed: Collection[Attitude], adapted: bool = True
) -> Iterator[Frame]:
    """Yield the symmetry's frames. The first, which is seldom passed over, may be in the cache."""
    every = enumerate(frames(symmetry, group, signed, adapted))
    signs = [(attitude, attitude in signed) for attitude in symmetry.attitudes]
    key = _symmetry_key("frame", symmetry, signs, adapted)
    yield _recalled(key) or _remember(key, next(every)[1])
    yield from (frame for number, frame in every if number)


def _of_group(statement: Statement) -> Analysis:
    system, objective, symmetry = statement.system, statement.objective, statement.symmetry
    check_attitudes(system)
    signed = signed_attitudes(statement)
    if statement.seeks_group:
        with stage("search for the group"):
            if search := find_group(statement, partial(_frames, signed=signed)):
                of_group = search.symmetry, search.frame, search.invariance, search.verbs
                return Analysis(*of_group, family=family_of(search.symmetry))
    if symmetry is None:
        frame = all_charted(trivial_frame(system.state), system.attitudes, signed)
        return Analysis(None, frame, Invariance())
    with stage("check the group law"):
        group = _group(symmetry)
    with stage("prove the invariance"):
        prover = Prover(system, group.family)
        factor = value_factor(objective, prover)
        claims = unrefuted(group_claims(objective, prover, factor))
    with stage("derive the moving frame"):
        frame = next(_frames(symmetry, group, signed, adapted=False))
        frame = with_scale(frame, factor or sp.S.One, group.family)
    return Analysis(symmetry, frame, Invariance((law_claim(group), *claims)), family=group.family)


def _with_mirrors(statement: Statement, analysis: Analysis) -> Analysis:
    if statement.mirrors == ():
        return analysis
    reducer, claims = ReducedMirrors(analysis.frame, statement), list(analysis.invariance)
    mirrors: list[tuple[Mirror, Reflection | None]] = []
    if statement.mirrors is None:
        with stage("search for mirrors"):
            mirrors += find_mirrors(statement, reducer)
        claims += [Claim(f"mirror {i + 1}", PROVED) for i in range(len(mirrors))]
    for number, mirror in enumerate(statement.mirrors or (), 1):
        with stage("prove a mirror"):
            claims.append(_mirror_claim(statement, mirror, reducer, number))
        mirrors.append((mirror, reducer.reflection(mirror)))
    return replace(analysis, invariance=Invariance(tuple(claims)), mirrors=tuple(mirrors))


def _mirror_claim(
    statement: Statement, mirror: Mirror, reducer: ReducedMirrors, number: int
) -> Claim:
    name = f"the mirror {as_text(mirror)}"
    claims = unrefuted(mirror_claims(mirror, statement.system, statement.objective, False), name)
    weak = [claim for claim in claims if claim.verdict != PROVED]
    if weak and statement.tables:
        raise NotInvariantError(f"{name} must be proved, as a Table can be swapped; {weak[0]}")
    if not reducer.keeps_framed_inputs(mirror):
        raise NotInvariantError(
            f"the problem is not invariant under {name}: the values in its InFrame are others in "
            "the frame of the mirrored state, or have other probabilities there"
        )
    if not weak:
        return Claim(f"mirror {number}", PROVED)
    weakest = min(weak, key=lambda claim: claim.is_rounding)
    return replace(weakest, subject=f"mirror {number}", needs_listed=False)


def _key(statement: Statement) -> str:
    system, symmetry = statement.system, statement.symmetry
    objective = statement.objective
    parts = [
        [list(system.equations.items()), system.symbols, system.angles, system.method],
        [system.dt, system.substeps, system.admissible, system.attitudes],
        [objective.probabilities],
        [(w, law.family, law.numbers) for w, law in system.disturbances.laws.items()],
        bodies(statement.formulas),
        list(system.parameters.values()),  # searches and checks sample near the defaults
        [table.data.periods for table in statement.tables],
        [
            (i.in_frame, [(f.symbols, f.rows, f.radius, f.continuous) for f in i.factors])
            for i in (system.controls, system.disturbances)
        ],
        [type(objective).__name__, list(objective.formulas().items())],
        [statement.seeks_group, list((statement.cross_section or {}).items())],
        statement.mirrors and [list(mirror.items()) for mirror in statement.mirrors],
    ]
    return _digest([*parts, *([] if symmetry is None else _parts(symmetry))])


def _parts(symmetry: Symmetry) -> list[object]:
    action = symmetry.action
    maps = [*action.maps.items()]
    return [action.parameters, maps, action.identity, action.attitudes, symmetry.gamma]


def _digest(parts: list[object]) -> str:
    return cache.digest(sp.srepr(parts, order="none"), sp.__version__, _code_digest())


@memoize
def _code_digest() -> str:
    patterns = (
        "model/*.py",
        "symmetry/**/*.py",
        "common/constants.py",
        "common/laws.py",
        "api/analysis.py",
    )
    return cache.digest(
        *(p.read_bytes() for pattern in patterns for p in sorted(PACKAGE.glob(pattern)))
    )
