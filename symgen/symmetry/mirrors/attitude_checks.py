"""Checks of how the dynamics and the objective treat the states declared as attitudes."""

import statistics

from ...common.constants import ATTITUDE_DRIFT
from ...errors import ModelError
from ...model.attitudes import Attitude, constraints
from ...model.expressions import names
from ...model.statement import Statement
from ...model.system import System
from ..algebra.numeric import Sampler, evaluate
from ..proof.claims import PROVED
from ..proof.domain import Domain
from .mirror_claims import mirror_claims


def check_attitudes(system: System) -> None:
    sampler, domain = Sampler(), Domain(system)
    for attitude in system.attitudes:
        if system.method:
            rates = system.equations
            gaps = [sum(h.diff(x) * rates[x] for x in attitude) for h in constraints(attitude)]
        else:
            gaps = [h.xreplace(dict(system.equations)) for h in constraints(attitude)]
        points = (domain.draw(sampler, 0.3) | dict(system.parameters) for _ in range(9))
        residuals = filter(None, (evaluate(gaps, domain.with_inputs(p, sampler)) for p in points))
        sizes = [float(max(map(abs, values))) for values in residuals]
        if sizes and statistics.median(sizes) > (1e-9 if system.method else ATTITUDE_DRIFT):
            kind = "a unit quaternion" if len(attitude) == 4 else "a rotation matrix"
            raise ModelError(
                f"({names(attitude)}) was declared an attitude, but the dynamics do not keep it "
                f"{kind}. Check the signs in its equations"
            )


def signed_attitudes(statement: Statement) -> list[Attitude]:
    """Return the quaternions for which it is not proved that q and -q count as the same."""

    def is_even(q: Attitude) -> bool:
        claims = mirror_claims({x: -x for x in q}, statement.system, statement.objective, True)
        return all(claim.verdict == PROVED for claim in claims)

    return [q for q in statement.system.attitudes if len(q) == 4 and not is_even(q)]
