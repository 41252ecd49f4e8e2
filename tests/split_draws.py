"""Games on the whole numbers that split or nearly do, drawn from seeds, and their unsplit trees."""

import itertools

import numpy as np
import sympy as sp
from sympy.stats import FiniteRV

import symgen as sg

x, y, s, idle, u, v, spare, w, d, n, m = sp.symbols("x y s idle u v spare w d n m")
KINDS = ("stay", "avoid", "reach", "worst cost", "expected cost", "noisy cost", "chance")
# What ties x to y, and the kinds that still split.
TIES = {
    "nothing": set(KINDS) - {"reach"},
    "a clock": set(KINDS) - {"reach"},
    "a disturbance": {"stay", "avoid", "expected cost", "noisy cost"},
    "a disturbed state": {"stay", "avoid", "expected cost", "noisy cost"},
    "an opponent": {"stay", "avoid", "expected cost"},
    "a control": set(),
    "joint controls": set(),
    "a budget": set(),
    "a drive": set(),
    "a term": set(),
}
STEPS, REACH = 2, 16


class SplitDraw:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.kind, self.tie = KINDS[seed % 7], list(TIES)[seed % 10]
        self.parts = 1 + (self.kind in TIES[self.tie])
        a, b = random.choice([-1, 1], 2).tolist()
        dynamics = {x: a * x + u + n, s: 1 - s, idle: idle + x + spare, y: b * y + v - m}
        self.controls = {u: [-1, 0, 2], spare: [1, 2], v: [-2, 0, 1]}
        self.chances = {n: [0.3, 0.7], m: [0.6, 0.4]}
        self.winds, admissible = {n: [-1, 1], w: [0, 1], m: [0, 1]}, x + u <= 4
        changes = {
            "a clock": {x: s, y: -s},
            "a disturbance": {y: n},
            "a disturbed state": {s: n, x: s, y: s},
            "an opponent": {x: w, y: -w},
            "a control": {y: u},
            "a drive": {y: sp.sign(x)},
        }
        for state, more in changes.get(self.tie, {}).items():
            dynamics[state] = more if state == s else dynamics[state] + more
        if self.tie == "joint controls":
            self.controls = {(u, v): [(-1, 0), (0, 1), (2, -2), (0, 0)], spare: [1, 2]}
        admissible &= (abs(u) + abs(v) <= 2) if self.tie == "a budget" else sp.true
        self.dynamics, self.admissible = dynamics, admissible
        left, right = random.integers(2, 4, 2) + 0.5
        other = y + x if self.tie == "a term" else y
        self.allowed = [
            (abs(x) <= left) & (abs(other) <= right),
            sp.Max(abs(x) / left, abs(other) / right) <= 1,
            ~((abs(x) > left) | (abs(other) > right)),
        ][random.integers(3)]
        self.stage, self.terminal = (abs(x) + u**2 + abs(other - 1)) / 2 + v, x**2 + 2 * abs(y) + 1
        weights = random.uniform(0.2, 1, 8)
        self.weights = weights / weights.sum()

    def __str__(self):
        return f"{self.kind}, tied by {self.tie}"

    @property
    def has_noise(self):
        return self.kind in ("noisy cost", "chance")

    def problem(self):
        winds = dict(self.winds)
        for noise in self.chances if self.has_noise else ():
            winds[noise] = FiniteRV(
                f"{noise}_", dict(zip(winds[noise], self.chances[noise], strict=True))
            )
        cost = self.stage, self.terminal, 0.9
        objective = {
            "stay": sg.Stay(self.allowed),
            "avoid": sg.Avoid(~self.allowed),
            "reach": sg.Reach(self.allowed),
            "expected cost": sg.Minimize(*cost, list(self.weights)),
            "chance": sg.Chance(sg.Stay(self.allowed)),
        }.get(self.kind, sg.Minimize(*cost))
        system = sg.System(self.dynamics, self.controls, winds, admissible=self.admissible)
        return sg.Problem(system, objective, split=True)

    def solve(self, problem):
        line = sg.Axis(-REACH, REACH, 2 * REACH + 1)
        grid = sg.Grid({x: line, y: line, s: sg.Axis(-2, 2, 5), idle: line})
        return problem.solve(grid, STEPS, dtype="float64", audit=False, threads=1)

    def states(self):
        return np.array(list(itertools.product(range(-4, 5), (0, 1), (7,), range(-4, 5))), float)

    def value(self, states, steps=STEPS):
        """The cost, or the chance of losing. No input or state is left out."""
        state, inputs = list(self.dynamics), [*sp.flatten(self.controls), n, w, m]

        def at(formula, *more):
            columns = np.broadcast_arrays(*states.T, *more)
            found = sp.lambdify(state + inputs[: len(more)], formula)(*columns)
            return np.broadcast_to(found, len(states))

        is_cost, inside = "cost" in self.kind, at(self.allowed)
        if not steps:
            return at(self.terminal) if is_cost else 1.0 * ~inside
        rows = [
            np.hstack(row)
            for row in itertools.product(*self.controls.values(), *self.winds.values())
        ]
        step = sp.lambdify(state + inputs, list(self.dynamics.values()))
        after = np.vstack(
            [np.stack(np.broadcast_arrays(*step(*states.T, *row)), -1) for row in rows]
        )
        distinct, where = np.unique(after, axis=0, return_inverse=True)
        later = self.value(distinct, steps - 1)[where.ravel()].reshape(-1, 2, 2, 2, len(states))
        if self.has_noise:
            later = np.einsum("unwms,n,m->uws", later, *self.chances.values()).max(axis=1)
        elif self.kind == "expected cost":
            later = np.einsum("uws,w->us", later.reshape(-1, 8, len(states)), self.weights)
        else:
            later = later.max(axis=(1, 2, 3))
        paid, may = (
            np.array([at(f, *row) for row in rows[::8]]) for f in (self.stage, self.admissible)
        )
        best = np.where(
            may, paid + 0.9 * later if is_cost else later, np.inf if is_cost else 1
        ).min(axis=0)
        if is_cost:
            return best
        return np.where(inside, 0, best) if self.kind == "reach" else np.where(inside, best, 1)
