"""The error of a split problem, from those of its parts."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from ...common.constants import AUDIT_STATES
from ...ir.interpret import interpret
from ...ir.program import Program
from ..audit.diagnoses import percent
from ..audit.evidence import Audit
from ..audit.plays import Simulator
from ..audit.samples import usual_samples
from ..queries.evaluator import Evaluator
from ..setup.shown_values import shown_values
from .whole import JoinedPlant


def errors_add(parts: Iterable[Program]) -> bool:
    """Return whether the parts' errors add up, as a state is misjudged if any part misjudges it."""
    return any(p.objective.decides or p.is_constrained for p in parts)


def joined_share(shares: Sequence[float | None], adds: bool) -> float | None:
    if not (known := [share for share in shares if share is not None]):
        return None
    return 1 - math.prod(1 - min(share, 1) for share in known) if adds else max(known)


def cost_weights(parts: Sequence[Evaluator]) -> np.ndarray:
    """Return the size of each part's cost over that of the sum.

    Costs that cancel have more than 1.
    """
    random, values = np.random.default_rng(0), []
    for part in parts:
        costs = Simulator(part.job, part.result).values(usual_samples(part.job.probe))
        costs = costs[np.isfinite(costs)]
        values.append(random.choice(costs if len(costs) else np.zeros(1), AUDIT_STATES))
    total = abs(np.sum(values, axis=0)).mean()
    return np.abs(values).mean(axis=1) / total if total else np.ones(len(parts)) / len(parts)


def joined_error(parts: Sequence[Evaluator], errors: Sequence[float | None]) -> float | None:
    if None in errors:
        return None
    misjudged = joined_share(errors, True) if errors_add(p.program for p in parts) else 0
    overpaid = float(cost_weights(parts) @ np.array(errors)) if parts[0].program.paid else 0
    return max(misjudged or 0, min(overpaid, 1))


def joined_audit(plant: JoinedPlant, audits: Sequence[Audit]) -> Audit:
    """Return the audit of the whole problem, from those of its parts.

    A counterexample of one part has each other part at its best node.
    """
    best, states, lines = np.zeros(len(plant.program.state)), [], []
    for part, at in zip(plant.parts, plant.places, strict=True):
        best[at.x] = _best_state(part)
    for part, at, audit in zip(plant.parts, plant.places, audits, strict=True):
        states.append(np.tile(best, (len(audit.states), 1)))
        states[-1][:, at.x] = audit.states
        lines.append(f"The part ({', '.join(part.program.state)}): {audit}")
    error = joined_error(plant.parts, [audit.error for audit in audits])
    total = "error is unknown" if error is None else f"estimated error is {percent(error)}"
    return Audit(
        joined_share([audit.false_wins for audit in audits], True),
        joined_share([audit.false_losses for audit in audits], False),
        joined_share([audit.cost_gap for audit in audits], False),
        np.vstack(states),
        error,
        "\n".join([*lines, f"In all, the {total}."]),
    )


def _best_state(part: Evaluator) -> list[float]:
    job, steps = part.job, part.result.steps
    values = shown_values(job, part.result.layer(steps), steps)
    node = np.unravel_index(np.argmin(values), values.shape)
    z = [job.mesh.coordinates(i)[j] for i, j in enumerate(node)]
    return interpret(job.program.graphs.lift, {"z": z})
