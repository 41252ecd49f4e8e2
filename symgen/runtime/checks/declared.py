"""Whether the values that symbols take are what they were declared to be."""

from collections.abc import Iterator

import numpy as np

from ...common.constants import FARTHEST_SCORE, RARE_SAMPLES
from ...common.facts import FACTS, SIGNS
from ...common.places import place_of
from ...ir.input_tables import all_rows, laws_of
from ...ir.interpret import interpret
from ...ir.program import Fact, Inputs
from ..core.probe import Probe


def broken(fact: Fact, how: str) -> str:
    return (
        f"{fact.name} was declared {fact.fact}, but {how}, and SymPy may have simplified a formula "
        f"on that trust. Declare {fact.name} with real=True alone"
    )


def broken_by_values(probe: Probe) -> Iterator[str]:
    """Warn of assumptions that the inputs or the time break. Their values are all known."""
    program = probe.program
    for fact in program.facts:
        if fact.kind == "k":
            values = np.arange(min(probe.horizon or 0, 2) + 1.0)
        elif fact.kind in ("u", "w"):
            inputs = program.controls if fact.kind == "u" else program.disturbances
            values = all_rows(inputs, probe.parameters)[:, fact.index]
            law = laws_of(inputs, probe.parameters).get(fact.index)
            if law and program.averages_noise:
                values = law.at(np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 101))
            elif _is_continuous(inputs, fact.index):
                lo, hi = values.min(), values.max()
                values = np.r_[values, np.clip([0, lo + 0.5], lo, hi), lo + (hi - lo) / np.pi]
        else:
            continue
        if not (holds := FACTS[fact.fact](values)).all():
            yield broken(fact, f"takes the value {values[~holds][0]:g}")


def _is_continuous(inputs: Inputs, column: int) -> bool:
    factor = next(i for i, columns in enumerate(inputs.columns) if column < columns.stop)
    return inputs.continuous[factor] or factor in inputs.balls


def broken_by_steps(probe: Probe) -> Iterator[str]:
    """Warn of assumptions on states that a step breaks, from a node that keeps them."""
    program = probe.program
    facts = [fact for fact in program.facts if fact.kind == "x"]
    if all(fact.is_kept for fact in facts) or probe.horizon == 0:
        return
    random = np.random.default_rng(0)
    places, point = probe.nodes(random, RARE_SAMPLES), probe.point(random, RARE_SAMPLES)
    for row, axis in zip(places, probe.grid, strict=True):
        # A sign is lost near zero, and perhaps only from between the nodes.
        near = (random.random(RARE_SAMPLES) < 0.3) & (axis.lo <= 0 <= axis.hi)
        offsets = random.choice([-1, 1], near.sum()) * np.exp(random.uniform(-5, 2, near.sum()))
        if not axis.is_discrete:
            row[near] = np.clip(offsets + place_of(axis, 0), 0, axis.cells)
    point = probe.before_last(point)
    before = probe.at(probe.graphs.lift, places, point)
    after = np.array(np.broadcast_arrays(*interpret(probe.graphs.step, point | {"x": before})))
    goes_on = np.all([FACTS[fact.fact](before[fact.index]) for fact in facts], axis=0)
    goes_on &= probe.goes_on(places, point)
    for fact in (fact for fact in facts if not fact.is_kept):
        start, end = before[fact.index], np.broadcast_to(after[fact.index], RARE_SAMPLES)
        if fact.fact in SIGNS:
            end = np.where(abs(end) < 1e-13 * abs(start), 0, end)
        wrong = np.flatnonzero(goes_on & np.isfinite(end) & ~FACTS[fact.fact](end))
        if len(wrong):
            yield broken(fact, f"a step takes it from {start[wrong[0]]:g} to {end[wrong[0]]:g}")
