"""Problems whose policies are played in a NumPy simulator, drawn from seeds.

Each model is written twice: with SymPy for symgen, and with NumPy for the simulator.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
import sympy as sp

import symgen as sg

SPARE = 2  # cells


@dataclass
class Task:
    """Rows of `box` are (lo, hi, nodes), or the values of a mode. Its functions take columns."""

    name: str
    problem: sg.Problem
    box: list
    horizon: int | None
    step: Callable  # (x, u, w) -> x
    allowed: Callable
    goal: Callable | None = None
    final: Callable | None = None
    stage: Callable | None = None  # (x, u, k)
    options: dict = field(default_factory=dict)
    soonest: bool = False
    steps: int = 0  # of a play at a fixed point
    noise: float = 0  # the size of a disturbance, which is the worst for a cost and else random
    angle: int | None = None

    @property
    def is_timed(self):
        """Whether the policy of Reach takes the quickest way."""
        return self.goal is not None and (self.soonest or self.horizon is None)

    def grid(self, shift=0.0, more=0):
        """With its ends moved out by `shift` cells, and `more` nodes."""
        axes = []
        for i, row in enumerate(self.box):
            if isinstance(row, range):
                axes.append(sg.Axis.discrete(row))
                continue
            lo, hi, n = row
            out = shift * (hi - lo) / n
            if i == self.angle:
                axes.append(sg.Axis.periodic(lo + out, hi + out, n + more))
            else:
                axes.append(sg.Axis(lo - out, hi + out / 2, n + more))
        return sg.Grid(*axes)

    def solve(self, **change):
        grid = self.grid(**change)
        return self.problem.solve(grid, self.horizon, threads=1, audit=False, **self.options)

    def starts(self, solution, count, seed=0):
        """In the first mode. They win, and so do all states SPARE cells around them."""
        random, grid = np.random.default_rng(seed), solution.grid
        room = np.array([0 if axis.is_discrete else SPARE * axis.spacing for axis in grid])
        lo = np.array([axis.lo for axis in grid]) + room
        hi = np.array([axis.lo if axis.is_discrete else axis.hi for axis in grid]) - room
        x = random.uniform(lo, hi, (20 * count, len(grid)))
        around = x[:, None] + room * list(itertools.product((-1, 0, 1), repeat=len(grid)))
        values = solution.value(around)
        wins = (np.isfinite(values) if self.stage else values <= 0).all(axis=1)
        return x[wins & (~self.goal(x.T) if self.goal else True)][:count]

    def play(self, solution, x):
        """Whether each play wins, whether it breaks a constraint, and what it pays."""
        random, x = np.random.default_rng(0), x.copy()
        going, paid = np.ones(len(x), bool), np.zeros(len(x))
        arrived, broke = ~going, ~going
        for k in range(self.horizon or self.steps):
            step = k * bool(self.horizon)
            u = solution.control(x[going], step, self.soonest).T
            paid[going] += self.stage(x[going].T, u, k) if self.stage else 1
            w = self.noise * random.choice([-1, 1], going.sum())
            if self.stage and self.noise:
                w = solution.disturbance(x[going], u.T, step)[:, 0]
            x[going] = np.transpose(self.step(x[going].T, u, w))
            broke |= going & ~self.allowed(x.T)
            arrived |= going & ~broke & (self.goal(x.T) if self.goal else False)
            going &= ~broke & ~arrived
        broke |= ~self.final(x.T) if self.final else False
        return arrived if self.goal else ~broke, broke, paid


def in_disc(x, y, centre, radius):
    return (x - centre[0]) ** 2 + (y - centre[1]) ** 2 <= radius**2


def arriving(random, name, system, target, obstacle, box, horizon, **rest):
    """One of the ways to ask for an arrival."""
    way = random.choice(["deepest", "soonest", "fixed point", "cost", "cost, fixed point"])
    rest |= {"steps": horizon, "soonest": way == "soonest"}
    objective = sg.Reach(target, avoid=obstacle)
    if "cost" in way:
        objective, rest["stage"] = sg.Minimize(1, within=~obstacle, until=target), lambda x, u, k: 1
    problem, horizon = sg.Problem(system, objective), None if "fixed" in way else horizon
    return Task(f"{name}, {way}", problem, box, horizon, **rest)


def tour(random):
    """A robot visits two or three discs in order, around a round obstacle."""
    x, y, seen, ux, uy, w = sp.symbols("x y seen u_x u_y w")
    count, speed = random.integers(2, 4), random.choice([0.05, 0.1, 0.17])
    turns = random.uniform(0, 6.3) + np.cumsum(random.uniform(1.8, 3, count))
    centres = np.round(2.7 * np.c_[np.cos(turns), np.sin(turns)], 1).tolist()
    radius, is_prompt = random.choice([0.4, 0.5]), random.random() < 0.4
    noise = random.choice([0, 0, 0.2])

    def step(state, u, w, select=lambda c, a, b: np.where(c, a, b), equal=np.equal):
        x, y, seen = state
        moved = x + speed * (u[0] + w), y + speed * u[1]
        after = seen
        for i, centre in enumerate(centres[:-1]):
            is_there = in_disc(*(moved if is_prompt else (x, y)), centre, radius)
            after = select(equal(seen, i) & is_there, i + 1, after)
        return *moved, after

    after = step((x, y, seen), (ux, uy), w, lambda c, a, b: sp.Piecewise((a, c), (b, True)), sp.Eq)
    system = sg.System(
        dict(zip((x, y, seen), after, strict=True)),
        {(ux, uy): sg.Ball(1, 16)},
        {w: [-noise, noise] if noise else [0]},
    )
    nodes = int(random.choice([61, 70, 81]))
    return arriving(
        random,
        f"tour of {count} at {speed}, noise {noise}, {'prompt' if is_prompt else 'late'} switch",
        system,
        in_disc(x, y, centres[-1], radius) & sp.Eq(seen, count - 1),
        in_disc(x, y, (0, 0), 1),
        [(-4, 4, nodes), (-4, 4, nodes), range(count)],
        int(9 * count / speed),
        step=step,
        allowed=lambda s: ~in_disc(*s[:2], (0, 0), 1),
        goal=lambda s: in_disc(*s[:2], centres[-1], radius) & (s[2] == count - 1),
        noise=noise,
    )


def car(random):
    """A Dubins car in a walled yard goes to a disc, and may have to pass another one first."""
    x, y, th, seen, u = sp.symbols("x y theta seen u")
    dt, rate = random.choice([0.12, 0.2]), random.choice([1.5, 2])
    turn, radius, has_gate = (
        random.uniform(0, 6.3),
        random.choice([0.35, 0.5]),
        random.random() < 0.5,
    )
    dock = np.round([1.8 * np.cos(turn), 1.8 * np.sin(turn)], 2)

    def step(s, u, w):
        moved = s[0] + dt * np.cos(s[2]), s[1] + dt * np.sin(s[2]), s[2] + dt * u[0]
        return *moved, *[np.maximum(s[-1], in_disc(*s[:2], -dock, 0.5))] * has_gate

    dynamics = {x: x + dt * sp.cos(th), y: y + dt * sp.sin(th), th: th + dt * u}
    goal = in_disc(x, y, dock, radius)
    if has_gate:
        dynamics[seen] = sp.Piecewise((1, in_disc(x, y, -dock, 0.5)), (seen, True))
        goal &= sp.Eq(seen, 1)
    return arriving(
        random,
        f"car at {dt}, dock of {radius}{', gate' * has_gate}",
        sg.System(dynamics, {u: [-rate, 0, rate]}, angles=[th]),
        goal,
        in_disc(x, y, (0, 0), 0.7),
        [(-3.5, 3.5, 57), (-3.5, 3.5, 57), (-np.pi, np.pi, 40), *[range(2)] * has_gate],
        int(22 / dt),
        step=step,
        allowed=lambda s: ~in_disc(*s[:2], (0, 0), 0.7) & (abs(s[:2]) <= 3.55).all(axis=0),
        goal=lambda s: in_disc(*s[:2], dock, radius) & (s[-1] == 1 if has_gate else True),
        options={"outside": {x: "unsafe", y: "unsafe"}},
        angle=2,
    )


def cart(random):
    """A double integrator parks next to a wall, under a speed limit."""
    p, v, u, w = sp.symbols("p v u w")
    dt, noise = random.choice([0.05, 0.1]), random.choice([0, 0.15])
    wall, limit, size = (
        round(random.uniform(*ends), 2) for ends in ((0.4, 1), (1, 2), (0.15, 0.3))
    )

    def step(s, u, w):
        return s[0] + dt * s[1] + dt**2 / 2 * (u[0] + w), s[1] + dt * (u[0] + w)

    system = sg.System(
        dict(zip((p, v), step((p, v), [u], w), strict=True)),
        {u: [-1, -0.5, 0, 0.5, 1]},
        {w: [-noise, noise] if noise else [0]},
    )
    name, box = f"cart at {dt}, noise {noise}", [(-4, 1.5, 161), (-2.5, 2.5, 141)]
    rest = {
        "step": step,
        "allowed": lambda s: (s[0] <= wall) & (s[0] >= -3.7) & (abs(s[1]) <= limit),
        "noise": noise,
    }
    crash, parked = (p > wall) | (p < -3.7) | (abs(v) > limit), (abs(p) <= size) & (abs(v) <= size)

    def is_parked(s):
        return (abs(s) <= size).all(axis=0)

    if (choice := random.random()) < 0.55:
        return arriving(
            random, name, system, parked, crash, box, int(12 / dt), goal=is_parked, **rest
        )
    if choice < 0.7:
        problem = sg.Problem(system, sg.Avoid(crash))
        return Task(f"{name}, safe for ever", problem, box, None, steps=300, **rest)
    effort = sg.Minimize(dt * (u**2 + p**2), within=~crash, final=parked)
    rest |= {"final": is_parked, "stage": lambda s, u, k: dt * (u[0] ** 2 + s[0] ** 2)}
    return Task(f"{name}, least effort", sg.Problem(system, effort), box, int(5 / dt), **rest)


def battery(random):
    """It trades at known prices, and may have to end half full."""
    e, u, k = sp.symbols("e u k")
    size, power, keeps = (
        random.integers(6, 14),
        random.choice([1, 2, 2.5]),
        random.choice([1, 0.98]),
    )
    price = 0.25 + 0.1 * np.sin(np.arange(24) / random.uniform(1.5, 4)) + 0.02 * random.random(24)
    least = size / 2 * random.integers(2)
    system = sg.System({e: keeps * e + u}, {u: sg.Interval(-power, power, 4)}, time=k)
    bill = sg.Table([np.arange(24)], price)(k) * u + 0.3
    return Task(
        f"battery of {size}, power {power}",
        sg.Problem(system, sg.Minimize(bill, within=(e >= 0) & (e <= size), final=e >= least)),
        [(0, size, int(random.integers(200, 1200)))],
        24,
        step=lambda s, u, w: [keeps * s[0] + u[0]],
        allowed=lambda s: (s[0] >= -1e-9) & (s[0] <= size + 1e-9),
        final=lambda s: s[0] >= least - 1e-9,
        stage=lambda s, u, k: price[k] * u[0] + 0.3,
    )


def fishery(random):
    """The stock must recover by the end, so the best play rides the edge of what is feasible."""
    x, u = sp.symbols("x u")
    dt, least = random.choice([0.5, 1]), random.integers(600, 800)

    def step(s, u, w):
        return [s[0] + dt * (0.02 * (s[0] - s[0] ** 2 / 1000) - u[0] * s[0] / 1000)]

    system = sg.System({x: step([x], [u], 0)[0]}, {u: sg.Interval(0, 10, 10)})
    return Task(
        f"fishery at {dt}",
        sg.Problem(system, sg.Minimize(-dt * u * x / 1000, final=x >= least)),
        [(0, 1000, int(random.integers(150, 400)))],
        int(200 / dt),
        step=step,
        allowed=lambda s: s[0] >= 0,
        final=lambda s: s[0] >= least,
        stage=lambda s, u, k: -dt * u[0] * s[0] / 1000,
    )


def drawn_task(seed):
    kinds = (tour, car, cart, battery, tour, cart, fishery)
    return kinds[seed % len(kinds)](np.random.default_rng(seed))
