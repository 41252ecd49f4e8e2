"""What the dynamics and the objective make of the states that were declared attitudes."""

import statistics

from ..errors import ModelError
from ..model.attitudes import Attitude, constraints
from ..model.expressions import names
from ..model.statement import Statement
from ..model.system import System
from .claims import PROVED
from .mirror_claims import mirror_claims
from .numeric import Sampler, evaluate
from .situations import Situations

# By how much one step of a map, such as Euler's, may change a squared length.
DRIFT = 0.05


def check_attitudes(system: System) -> None:
    sampler, situations = Sampler(), Situations(system)
    for attitude in system.attitudes:
        if system.method:
            gaps = [
                sum(h.diff(x) * system.equations[x] for x in attitude)
                for h in constraints(attitude)
            ]
        else:
            gaps = [h.xreplace(dict(system.equations)) for h in constraints(attitude)]
        points = (situations.draw(sampler, 0.3) | dict(system.parameters) for _ in range(9))
        found = filter(None, (evaluate(gaps, situations.with_inputs(p, sampler)) for p in points))
        sizes = [float(max(map(abs, values))) for values in found]
        if sizes and statistics.median(sizes) > (1e-9 if system.method else DRIFT):
            kind = "a unit quaternion" if len(attitude) == 4 else "a rotation matrix"
            raise ModelError(
                f"({names(attitude)}) was declared an attitude, but the dynamics do not keep it "
                f"{kind}. Check the signs in its equations"
            )


def signed_attitudes(statement: Statement) -> list[Attitude]:
    """The quaternions for which it is not proved that q and -q count as the same."""

    def is_even(q: Attitude) -> bool:
        claims = mirror_claims({x: -x for x in q}, statement.system, statement.objective, True)
        return all(claim.verdict == PROVED for claim in claims)

    return [q for q in statement.system.attitudes if len(q) == 4 and not is_even(q)]
