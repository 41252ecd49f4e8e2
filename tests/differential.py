"""symgen against the whole game tree, and its policies in play, on problems drawn from seeds.

./run differential [COUNT [FIRST SEED]]
"""

import sys
import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np
from draws import Draw
from noise_draws import NoisyDraw
from policy_draws import drawn_task
from split_draws import SplitDraw
from symmetric_draws import SymmetricDraw

STATES, PLAYS = 1500, 200
# An estimate is judged at states whose play keeps this many cells from every boundary.
CELLS = 2.5
# An audit would play from all over the grid, and so beyond it. No play here goes there.
BARE = {"threads": 1, "audit": False}


def drawn(seed):
    return Draw(seed) if seed % 3 else SymmetricDraw(seed // 3)


def faults(seed):
    """What is wrong with symgen's answers to one draw, and a line on what was compared."""
    draw = drawn(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        problem = draw.problem()
        if isinstance(draw, SymmetricDraw):
            found, line = _symmetric(draw, problem)
        else:
            grid, x = draw.grid(), draw.states(STATES)
            compare = _costs if draw.kind == "minimize" else _sets
            found, line = compare(draw, problem, grid, x, draw.game_value(x))
    found += [str(warning.message) for warning in caught]
    found += ["the invariance is not proved"] * (not problem.invariance.proved)
    return found, f"{draw}: {line}"


def _symmetric(draw, problem):
    truth = draw.game_value(x := draw.states(300))
    settings = (draw.grid(problem), draw.horizon)
    options = BARE | {"parameters": {"a": draw.parameter}}
    solution = problem.solve(*settings, scheme=draw.scheme, **options)
    line = f"{len(x)} states on {len(solution.grid)} axes, {len(problem.mirrors)} mirrors"
    if draw.is_cost:
        error = (abs(solution.value(x.T) - truth) / (abs(truth) + np.median(abs(truth)))).max()
        return [f"the cost is off by {error:.1%}"] * bool(error > 0.01), f"{line}, {error:.1e}"
    proof, wins = problem.solve(*settings, scheme="certified", **options), truth <= 0
    is_clear = abs(truth) > 0.1 * draw.model.size(x, draw.parameter)
    wrong = {
        "false proofs": np.where(wins, proof.excludes(x.T), proof.contains(x.T)),
        "false estimates": is_clear & (solution.contains(x.T) != wins),
    }
    if problem._derived.analysis.frame.scale != 1:
        error = abs(solution.value(x.T) - truth) / draw.model.size(x, draw.parameter)
        wrong["margins in other units"] = error > 0.05
    found = [f"{flags.sum()} {name}" for name, flags in wrong.items() if flags.any()]
    return found, f"{line}, {wins.mean():.0%} won"


def _costs(draw, problem, grid, x, truth):
    solution = problem.solve(grid, draw.horizon, scheme=draw.scheme, dtype=draw.dtype, **BARE)
    value, spread = solution.value(x.T), np.ptp(truth[np.isfinite(truth)])
    # A constraint makes the cost jump, so it is held between those of tighter and looser ones.
    lean = CELLS * _cells(draw, solution.grid).max()
    least, most = (draw.game_value(x, lean=side * lean) for side in (-1, 1))
    if draw.model.modes and draw.is_guarded:
        least, most = _between_shifts(draw, solution.grid, x)
    with np.errstate(invalid="ignore"):
        error = np.fmax(np.fmax(least - value, value - most), 0).max() / spread
    line = f"cost within {error:.1e}, {np.isinf(truth).mean():.0%} infeasible"
    return [f"the cost is off by {error:.1%}"] * bool(error > 0.01), line


def _between_shifts(draw, grid, x):
    z, cells = np.array(draw.invariants(np, x)), _cells(draw, grid)[:, None]
    shifts = np.linspace(-CELLS, CELLS, 21)
    values = [draw.game_value(draw.embedded((z + shift * cells).clip(0))) for shift in shifts]
    return np.min(values, axis=0), np.max(values, axis=0)


def _cells(draw, grid):
    """The length of a cell along each axis, in plain units. It is 0 between modes."""
    model = draw.model
    scales = [scale for scale, _ in draw.units] if model.units else [1] * len(grid)
    return np.array([a.spacing / scales[i] * (i not in model.modes) for i, a in enumerate(grid)])


def _sets(draw, problem, grid, x, truth):
    wins, found = truth >= 0, []
    proof = problem.solve(grid, draw.horizon, scheme="certified", **BARE)
    won, lost = proof.contains(x.T), proof.excludes(x.T)
    estimate = problem.solve(grid, draw.horizon, scheme=draw.scheme, dtype=draw.dtype, **BARE)
    clear, called = _is_clear(draw, estimate.grid, x, truth), estimate.contains(x.T)
    for name, wrong in {
        "false proofs of a win": won & ~wins,
        "false proofs of a loss": lost & wins,
        "proved wins that a rollout loses": _lost_in_play(draw, proof, x[:, won]),
        "estimated false wins": clear & called & ~wins,
        "estimated false losses": clear & ~called & wins,
        "estimated wins that a rollout loses": _lost_in_play(draw, estimate, x[:, clear & called]),
    }.items():
        found += [f"{wrong.sum()} {name}"] * bool(wrong.any())
    return (
        found,
        f"{wins.mean():.0%} won, {np.mean(won | lost):.0%} proved, {clear.mean():.0%} clear",
    )


def _is_clear(draw, grid, x, truth):
    """Whether the play keeps some cells from every boundary, or the verdict holds all around."""
    if not draw.model.modes:
        return abs(truth) > CELLS * _cells(draw, grid).max()
    # A mode's set has no depth to measure.
    least, most = _between_shifts(draw, grid, x)
    return (least >= 0) == (most >= 0)


def _lost_in_play(draw, solution, starts):
    """The policy on the twin's dynamics, against the worst disturbance and a random one."""
    lost = np.zeros(starts.shape[1], bool)
    listed = np.array(draw.model.disturbances)
    for is_worst in (True, False):
        x, won, alive = starts, np.zeros_like(lost), np.ones_like(lost)
        for k in range(draw.horizon + 1):
            allowed, goal = draw.depths(x, k)
            alive &= allowed >= -1e-9
            won |= alive & (goal >= -1e-9)
            if k < draw.horizon:
                u = solution.control(x.T, k)
                if draw.level is not None:
                    is_last = (u == draw.model.controls[-1]).all(axis=1)
                    alive &= ~is_last | (draw.offer(x, draw.model.controls[-1]) >= -1e-9)
                w = listed[draw.random.integers(len(listed), size=len(u))]
                w = solution.disturbance(x.T, u, k) if is_worst else w
                x, passage, arrival = draw.step(x, u.T, w.T, k)
                won |= alive & (arrival >= -1e-9)
                alive &= passage >= -1e-9
        lost |= ~won
    return lost


def policy_faults(seed):
    """The same for a policy, on its grid, on one with its ends moved, and with one more node."""
    task, found, runs = drawn_task(seed), [], []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solutions = [task.solve(), task.solve(shift=0.37), task.solve(more=1)]
    found += [str(warning.message) for warning in caught]
    x = task.starts(solutions[0], PLAYS)
    for solution in solutions:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "a state lies beyond the grid")
            won, broke, paid = task.play(solution, x)
        found += [f"only {won.mean():.1%} win"] * bool(won.mean() < 0.99)
        found += [f"{broke.sum()} break a constraint"] * bool(broke.any())
        if task.stage or (task.is_timed and not task.noise):
            runs.append([solution.value(x) if task.stage else solution.time_to_reach(x), paid])
    line = f"{task.name}: {len(x)} plays"
    if not runs:
        return found, line
    runs = np.array(runs) / abs(runs[0][0]).mean()
    gaps, moves = abs(runs[:, 1] - runs[:, 0]).mean(axis=1), abs(runs[1:] - runs[0]).mean(axis=2)
    found += [f"the cost paid is off by {gaps.max():.1%}"] * bool(not gaps.max() <= 0.05)
    is_steady = (moves.max(axis=1) <= gaps[0] + gaps[1:] + 0.01).all()
    found += [f"another grid moves the cost by {moves.max():.1%}"] * (not is_steady)
    return found, f"{line}, paid within {gaps.max():.1%}, moved by {moves.max():.1%}"


def noise_faults(seed):
    draw = NoisyDraw(seed)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        solution = draw.solve()
    states = draw.random.uniform(-0.9, 0.9, (12, 2))
    truth = np.array([draw.value(*state[:, None])[0] for state in states])
    is_cost = draw.kind == "cost"
    error = abs(
        solution.value(states) / truth - 1 if is_cost else 1 - solution.probability(states) - truth
    ).max()
    found = [str(warning.message) for warning in caught]
    return found + [f"it is off by {error:.3f}"] * bool(error > 0.015), f"{draw}: {error:.1e}"


def split_faults(seed):
    draw = SplitDraw(seed)
    solution, states = draw.solve(problem := draw.problem()), draw.states()
    if "cost" in draw.kind:
        values = solution.value(states)
    else:
        values = 1 - (solution.probability if draw.has_noise else solution.contains)(states)
    wrong = ~np.isclose(values, draw.value(states), atol=1e-6)
    found = [f"{wrong.sum()} values differ, as at {states[wrong][:1]}"] * bool(wrong.any())
    found += [f"it has {len(problem.parts)} parts"] * (len(problem.parts) != draw.parts)
    return found, f"{draw}: {len(problem.parts)} parts"


def _attempt(seed):
    """Every fifth seed is a policy's, every tenth has noise, and every tenth may split."""
    try:
        if seed % 10 == 3:
            return split_faults(seed // 10)
        if seed % 10 == 8:
            return noise_faults(seed // 10)
        return faults(seed) if seed % 5 < 4 else policy_faults(seed // 5)
    except Exception as error:
        return [f"{type(error).__name__}: {error}"], ""


def main(count=200, first=0):
    seeds, failed = range(first, first + count), 0
    with ProcessPoolExecutor() as pool:
        for seed, (found, line) in zip(seeds, pool.map(_attempt, seeds), strict=True):
            print(f"{seed}: {line}", *(f"\n    FAULT: {fault}" for fault in found), flush=True)
            failed += bool(found)
    print(f"{count - failed} of {count} draws are clean")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
