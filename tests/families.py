"""Random problems with known answers, solved as a new user would: with Around and the defaults.

`python families.py [DRAWS [SEED [FAMILY ...]]]` prints how many answers are right, how many are
wrong or late with a warning, and how many are wrong in silence. Each family returns a problem, its
states, its horizon, and a test of the solution. A verdict must be right, a cost right to 6%, and a
risk to a third of itself. No state lies close to the boundary of a set.
"""

import collections
import heapq
import sys
import time
import warnings

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.stats
import sympy as sp

import symgen as sg

x, y, z, v, s, q, psi, u, u2, u3, w, w2, k, a, b, c, d = sp.symbols(
    "x y z v s q psi u u_2 u_3 w w_2 k a b c d"
)
x2, y2 = sp.symbols("x_2 y_2")


def spread(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def verdicts(*truth):
    return lambda solution, states: solution.contains(states).tolist() == list(truth)


def costs(*truth):
    return lambda solution, states: np.allclose(solution.value(states), truth, rtol=0.06, atol=0)


def chances(*truth):
    def is_right(solution, states):
        errors = abs(solution.probability(states) - truth)
        return bool((errors <= np.minimum(truth, np.subtract(1, truth)) / 3).all())

    return is_right


def chase(random):
    """A faster pursuer in the plane. Rigid motions leave one axis of four."""
    speed, radius, steps = spread(random, 0.1, 50), spread(random, 0.05, 20), 40
    lead, dt = random.uniform(1.2, 3), radius / speed / spread(random, 4, 15)
    system = sg.System.from_ode(
        {x: u, y: u2, x2: w, y2: w2},
        c,
        {(u, u2): sg.Ball(a)},
        {(w, w2): sg.Ball(b)},
        {a: speed, b: lead * speed, c: dt, d: radius},
    )
    problem = sg.Problem(system, sg.Avoid((x - x2) ** 2 + (y - y2) ** 2 <= d**2), "auto")
    caught = radius + (lead - 1) * speed * dt * steps
    states = [[3, -2, 3 + 0.6 * r, -2 + 0.8 * r] for r in (0.88 * caught, 1.12 * caught)]
    return problem, states, steps, verdicts(False, True)


def convoy(random):
    """A car follows one that may brake, though less hard. Galilean boosts leave two axes."""
    brake, closing = spread(random, 1, 9), spread(random, 2, 30)
    other, gap = brake * random.uniform(0.2, 0.7), random.uniform(2, 10)
    parameters = {a: brake, b: other, c: closing / (brake - other) / 20, d: gap}
    rates = {x: v, v: a * u, y: s, s: b * w}
    system = sg.System.from_ode(rates, c, {u: [-1, 0, 1]}, {w: [-1, 1]}, parameters)
    need = closing**2 / 2 / (brake - other)
    states = [[500, 20 + closing, 500 + gap + share * need, 20] for share in (0.85, 1.15)]
    return sg.Problem(system, sg.Stay(y - x >= d), "auto"), states, 60, verdicts(False, True)


def balance(random):
    """An unstable state, for all time, against a push. The limit lies far beyond the safe set."""
    growth, push, limit = spread(random, 0.2, 3), random.uniform(0.1, 0.6), spread(random, 1.5, 8)
    edge = (1 - push) / growth
    parameters = {a: growth, b: push, c: limit * edge, d: 0.05 / growth}
    system = sg.System.from_ode(
        {x: a * x + u + b * w}, d, {u: [-1, 0, 1]}, {w: [-1, 1]}, parameters
    )
    states = [[0.85 * edge], [-1.15 * edge]]
    return sg.Problem(system, sg.Stay(abs(x) <= c)), states, None, verdicts(True, False)


def swerve(random):
    """A car with a least turning radius heads for a wall. Its heading uses a part of a turn."""
    radius, heading = spread(random, 0.3, 30), random.uniform(0.5, 1.4)
    rates = {x: sp.cos(psi), y: sp.sin(psi), psi: u / a}
    system = sg.System.from_ode(
        rates, a / 12, {u: [-1, 0, 1]}, parameters={a: radius}, angles=[psi]
    )
    need = radius * (1 - np.cos(heading))
    states = [[0, -share * need, heading] for share in (0.8, 1.2)]
    return sg.Problem(system, sg.Stay(y <= 0), "auto"), states, 40, verdicts(False, True)


def parking(random):
    """Three axes: a car must come to a small place beside it, which takes a detour."""
    side, size = random.uniform(0.7, 1.3), random.uniform(0.1, 0.25)
    rates = {x: sp.cos(psi), y: sp.sin(psi), psi: u}
    system = sg.System.from_ode(
        rates, 0.1, {u: [-1, 0, 1]}, parameters={a: side, b: size}, angles=[psi]
    )
    # The place is inside the left turning circle. The way is a right turn, and then a left one.
    apart = 1 + side
    first = np.arccos((3 + apart**2) / (4 * apart))
    length = first + 2 * np.pi - np.arccos((5 - apart**2) / 4)
    problem, is_in_time = (
        sg.Problem(system, sg.Reach(x**2 + (y - a) ** 2 <= b**2)),
        random.random() < 0.6,
    )
    steps = round(10 * length * (1.15 if is_in_time else 0.7))
    return problem, [[0, 0, 0]], steps, verdicts(is_in_time)


def detour(random):
    """The least time around a wall, which may be much longer than the way is."""
    half, shift = spread(random, 0.7, 6), random.uniform(-0.5, 0.5)
    system = sg.System.from_ode({x: u, y: u2}, 0.1, {(u, u2): sg.Ball(1)}, parameters={a: half})
    clear = (abs(x) >= 0.25) | (abs(y) >= a)
    problem = sg.Problem(system, sg.Minimize(0.1, within=clear, until=(x - 2) ** 2 + y**2 <= 0.09))
    way = np.hypot(1.75, half - abs(shift)) + 0.5 + np.hypot(1.75, half) - 0.3
    return problem, [[-2, shift]], None, costs(way + 0.05)


def maze(random):
    """Whole steps between random walls, against Dijkstra's method."""
    size = int(random.integers(7, 14))
    while True:
        blocked = random.random((size, size)) < 0.3
        blocked[[0, -1]] = blocked[:, [0, -1]] = True
        blocked[1, 1] = blocked[-2, -2] = False
        queue, steps = [(0, 1, 1)], {}
        while queue:
            paid, i, j = heapq.heappop(queue)
            if not blocked[i, j] and steps.setdefault((i, j), paid) == paid:
                for p, r in ((i + 1, j), (i - 1, j), (i, j + 1), (i, j - 1)):
                    if (p, r) not in steps:
                        heapq.heappush(queue, (paid + 1, p, r))
        if (size - 2, size - 2) in steps:
            break
    walls = sg.Table([np.arange(size)] * 2, 1.0 * blocked, name="walls")
    system = sg.System(
        {x: x + u, y: y + u2}, {(u, u2): [(1, 0), (-1, 0), (0, 1), (0, -1)]}, None, {a: size - 2}
    )
    cost = sg.Minimize(
        1, within=walls(x, y) <= 0.5, until=(abs(x - a) <= 0.1) & (abs(y - a) <= 0.1)
    )
    return sg.Problem(system, cost), [[1, 1]], None, costs(steps[size - 2, size - 2])


def tracker(random):
    """An unstable regulator with noise and a discount, whose resting point is not 0."""
    growth, noise, centre = (
        random.uniform(0.9, 1.3),
        spread(random, 0.02, 0.4),
        random.uniform(-20, 20),
    )
    step = {x: c + a * (x - c) + u + w}
    system = sg.System(
        step, {u: sg.Interval(-4, 4)}, {w: scipy.stats.norm(0, noise)}, {a: growth, c: centre}
    )
    gain = scipy.linalg.solve_discrete_are(growth * 0.95**0.5, 0.95**0.5, 1, 1)[0, 0]
    problem = sg.Problem(system, sg.Minimize((x - c) ** 2 + u**2, discount=0.95))
    starts = np.array([0, random.uniform(0.5, 2)])
    return problem, centre + starts[:, None], None, costs(*gain * (starts**2 + 19 * noise**2))


def saver(random):
    """Eating a cake that grows, with logarithmic utility: the state must stay above 0."""
    rate, steps, wealth = (
        random.uniform(1, 1.1),
        int(random.integers(5, 15)),
        spread(random, 20, 2000),
    )
    system = sg.System({x: a * x * (1 - u)}, {u: sg.Interval(0.02, 0.98)}, parameters={a: rate})
    problem = sg.Problem(system, sg.Minimize(-sp.sqrt(u * x), -sp.sqrt(x), discount=0.95))
    gain = 1.0
    for _ in range(steps):
        gain = np.hypot(1, 0.95 * gain * rate**0.5)
    return problem, [[wealth]], steps, costs(-gain * wealth**0.5)


def battery(random):
    """Prices that change with the time, from an empty store, against a linear program."""
    size, phase = random.uniform(2, 8), random.uniform(0, 6)
    prices = 3 + 2 * np.sin(np.arange(24) / 2 + phase)
    system = sg.System(
        {x: 0.98 * x + u}, {u: sg.Interval(-1, 1)}, None, {a: size, b: phase}, time=k
    )
    cost = sg.Minimize((3 + 2 * sp.sin(k / 2 + b)) * u, within=(x >= 0) & (x <= a))
    levels = np.tril(0.98 ** np.subtract.outer(np.arange(24), np.arange(24)))
    limits = np.r_[np.full(24, size), np.zeros(24)]
    least = scipy.optimize.linprog(prices, np.r_[levels, -levels], limits, bounds=(-1, 1)).fun
    return sg.Problem(system, cost), [[0]], 24, costs(least)


def ruin(random):
    """A gambler bets whole coins, and must reach a goal before the last coin is gone."""
    luck, goal = random.uniform(0.42, 0.55), int(random.integers(12, 60))
    start, steps = int(random.integers(2, goal // 2)), 60
    coin = scipy.stats.bernoulli(luck)
    system = sg.System({x: x + u * (2 * w - 1)}, {u: [1, 2, 3]}, {w: coin}, {a: goal})
    coins = np.arange(-3, goal + 4)
    wins = 1.0 * (coins >= goal)
    for _ in range(steps):
        best = np.max(
            [luck * np.roll(wins, -n) + (1 - luck) * np.roll(wins, n) for n in (1, 2, 3)], 0
        )
        wins = np.where(coins >= goal, 1, np.where(coins <= 0, 0, best))
    problem = sg.Problem(system, sg.Chance(sg.Reach(x >= a, avoid=x <= 0)))
    return problem, [[start]], steps, chances(wins[start + 3])


def buoy(random):
    """A damped spring under noise, whose rare swing is the risk. It is found by simulation."""
    noise, sigmas = spread(random, 0.01, 3), random.uniform(2.4, 3.3)
    step = np.array([[1, 0.2], [-0.2, 0.8]])
    limit = (
        sigmas * noise * scipy.linalg.solve_discrete_lyapunov(step, np.diag([0, 1]))[0, 0] ** 0.5
    )
    dynamics = {x: x + 0.2 * v, v: 0.8 * v - 0.2 * x + w}
    system = sg.System(dynamics, None, {w: scipy.stats.norm(0, noise)}, {a: limit})
    states, is_safe = np.zeros((2, 200_000)), np.ones(200_000, bool)
    for _ in range(40):
        states = step @ states + [[0], [noise]] * random.normal(size=200_000)
        is_safe &= abs(states[0]) <= limit
    return (
        sg.Problem(system, sg.Chance(sg.Stay(abs(x) <= a))),
        [[0, 0]],
        40,
        chances(is_safe.mean()),
    )


def tug(random):
    """A cost against an opponent, with whole steps, against the game tree."""
    far, weight = int(random.integers(8, 40)), random.uniform(0.2, 3)
    system = sg.System({x: x + u + w}, {u: range(-3, 4)}, {w: [-2, 0, 1]}, {a: far, b: weight})
    places, paid = np.arange(-200, 201), np.zeros(401)
    for _ in range(30):
        worst = [np.max([np.roll(paid, -i - j) for j in (-2, 0, 1)], 0) for i in range(-3, 4)]
        paid = abs(places - far) + np.min(weight * np.arange(-3, 4)[:, None] ** 2 + worst, 0)
    return sg.Problem(system, sg.Minimize(abs(x - a) + b * u**2)), [[0]], 30, costs(paid[200])


def least_peak(step, push, start, steps, rows):
    """For a linear system with controls within +-1: the least bound on `rows` of its state."""
    powers = [np.linalg.matrix_power(step, i) for i in range(steps + 1)]
    blocks = [
        np.hstack([rows @ powers[n - 1 - i] @ push * (i < n) for i in range(steps)])
        for n in range(1, steps + 1)
    ]
    gains, free = np.vstack(blocks), np.concatenate([rows @ power @ start for power in powers[1:]])
    matrix = np.c_[np.r_[gains, -gains], -np.ones(2 * len(free))]
    bounds = [(-1, 1)] * gains.shape[1] + [(None, None)]
    return scipy.optimize.linprog(
        np.eye(len(bounds))[-1], matrix, np.r_[-free, free], bounds=bounds
    ).fun


def linear(random, states, controls, step, push, rows, direction, steps):
    """Two starts along a direction, which can and cannot keep the `rows` of the state within 1."""
    scale = scipy.optimize.brentq(
        lambda t: least_peak(step, push, t * direction, steps, rows) - 1, 0, 50
    )
    following = sp.Matrix(step) * sp.Matrix(states) + sp.Matrix(push) * sp.Matrix(controls)
    system = sg.System(
        dict(zip(states, following, strict=True)), dict.fromkeys(controls, (-1, 0, 1))
    )
    inside = sp.And(*(abs(h) <= 1 for h in sp.Matrix(rows) * sp.Matrix(states)))
    starts = np.outer([0.75, 1.25], scale * direction)
    return sg.Problem(system, sg.Stay(inside), mirrors="auto"), starts, steps, verdicts(True, False)


def jerk(random):
    """Three integrators in a row."""
    step = np.eye(3) + 0.15 * np.eye(3, k=1)
    direction = np.r_[random.uniform(-0.3, 0.3), 1, random.uniform(-0.5, 1)]
    return linear(
        random, [x, v, s], [u], step, 0.15 * np.eye(3)[:, 2:], np.eye(3)[:1], direction, 30
    )


def crane(random):
    """Four axes: a trolley and its swinging load must both stop before the wall."""
    rates = np.array([[0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 0, 1], [2, 0, -2, -0.3]])
    step, push = np.round(scipy.linalg.expm(0.2 * rates), 4), np.array([[0.02], [0.2], [0], [0]])
    direction = np.r_[0, 1, random.uniform(-0.2, 0.2), random.uniform(0, 1)]
    return linear(random, [x, v, y, s], [u], step, push, np.eye(4)[[0, 2]], direction, 20)


def boat(random):
    """Five axes: a puck in a box, under a current that dies away."""
    step = np.eye(5) + 0.25 * np.array(
        [
            [0, 1, 0, 0, 0],
            [0, 0, 0, 0.2, 0.5],
            [0, 0, 0, 1, 0],
            [0, -0.2, 0, 0, 0.3],
            [0, 0, 0, 0, -0.6],
        ]
    )
    push = 0.25 * np.eye(5)[:, [1, 3]]
    direction = np.r_[0, 1, 0, random.uniform(-1, 1), random.uniform(-0.5, 0.5)]
    return linear(random, [x, v, y, s, q], [u, u2], step, push, np.eye(5)[[0, 2]], direction, 10)


def drone(random):
    """Six axes: a point mass in a cube, whose speeds are coupled."""
    turn = 0.05 * np.array([[0, 1, 0], [-1, 0, 1], [0, -1, 0]])
    step = np.block([[np.eye(3), 0.3 * np.eye(3)], [np.zeros((3, 3)), np.eye(3) + turn]])
    direction = np.r_[0, 0, 0, random.permutation([1, *random.uniform(-0.6, 0.6, 2)])]
    push = 0.3 * np.eye(6)[:, 3:]
    return linear(random, [x, y, z, v, s, q], [u, u2, u3], step, push, np.eye(6)[:3], direction, 7)


FAMILIES = [
    *(chase, convoy, balance, swerve, parking, detour, maze, tracker, saver, battery, ruin, buoy),
    *(tug, jerk, crane, boat, drone),
]


def outcome(family, seed, **options):
    """Whether the answer is "right", "warned" or "silent"; and if a right one was warned of."""
    problem, states, horizon, is_right = family(np.random.default_rng(seed))
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        warnings.filterwarnings(
            "ignore", "the search for a grid is likely"
        )  # no word on the answer
        try:
            solution = problem.solve(sg.Around(states), horizon, **options)
        except sg.SymgenError:
            return "warned", False
        has_warned = bool(said)
        if is_right(solution, states):
            return "right", has_warned
    return "warned" if has_warned else "silent", False


def main(draws=5, seed=0, *names):
    total, alarms = collections.Counter(), 0
    for family in (family for family in FAMILIES if family.__name__ in names or not names):
        start = time.perf_counter()
        found = [outcome(family, [int(seed), i]) for i in range(int(draws))]
        total.update(kind for kind, _ in found)
        alarms += sum(has_warned for _, has_warned in found)
        words = (kind + "*" * has_warned for kind, has_warned in found)
        print(f"{family.__name__:8} {time.perf_counter() - start:5.0f} s ", *words, flush=True)
    shares = (f"{kind} {total[kind]}" for kind in ("right", "warned", "silent"))
    print(f"of {total.total()}: {', '.join(shares)}; {alarms} right ones (*) came with a warning")
    return total["silent"] > 0 or total["right"] < 0.9 * total.total()


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
