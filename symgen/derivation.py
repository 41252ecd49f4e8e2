"""The symbolic results for a statement, from the cache if it has them."""

import pickle
from contextlib import suppress
from functools import cache as memoize

import sympy as sp

from . import cache
from .common.stages import stage
from .errors import warn
from .model.statement import Statement
from .resources import PACKAGE
from .symmetry.cartan_frame import Frame, trivial_frame
from .symmetry.claims import CHECKED, Invariance
from .symmetry.derive import derive_frame, group_of
from .symmetry.invariance import check_invariance


def derive(statement: Statement) -> tuple[Frame, Invariance]:
    symmetry = statement.symmetry
    if symmetry is None:
        return trivial_frame(statement.system.state), Invariance()
    folder, key = cache.cache_folder() / "derivations", _key(statement)
    # The cache is the user's own, and holds compiled code too, so pickle adds no risk here.
    with (
        stage("look for the frame and its proof in the cache"),
        suppress(OSError, pickle.UnpicklingError),
    ):
        if path := cache.find(folder, key, ".pickle"):
            return pickle.loads(path.read_bytes())
    with stage("check the group law"):
        group = group_of(symmetry)
    with stage("prove the invariance"):
        invariance = check_invariance(statement.system, statement.objective, group)
    with stage("derive the moving frame"):
        frame = derive_frame(symmetry, group)
    if subjects := ", ".join(claim.subject for claim in invariance if claim.verdict == CHECKED):
        warn(f"the invariance of {subjects} could not be proved, and was only {CHECKED}")
    elif invariance.proved:
        # A proof that only ran out of time must get another chance, so only successes are kept.
        with suppress(OSError):
            cache.put(folder, key, ".pickle", pickle.dumps((frame, invariance)))
    return frame, invariance


def _key(statement: Statement) -> str:
    system, symmetry = statement.system, statement.symmetry
    assert symmetry is not None
    action = symmetry.action
    parts = [
        [list(system.equations.items()), system.symbols, system.angles, system.method],
        [system.dt, system.substeps, system.admissible],
        [table.data.periods for table in statement.tables],
        [
            (i.in_frame, [(f.symbols, f.rows, f.radius) for f in i.factors])
            for i in (system.controls, system.disturbances)
        ],
        [type(statement.objective).__name__, list(statement.objective.formulas().items())],
        [action.parameters, list(action.maps.items()), action.identity],
        [list((symmetry.cross_section or {}).items()), symmetry.gamma],
    ]
    return cache.digest(sp.srepr(parts, order="none"), sp.__version__, _code_digest())


@memoize
def _code_digest() -> str:
    files = sorted([*PACKAGE.glob("model/*.py"), *PACKAGE.glob("symmetry/*.py")])
    return cache.digest(*(path.read_bytes() for path in files))
