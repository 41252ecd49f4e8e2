"""Drawn problems in which the parts of a reduction meet: searches, mirrors, scales, probabilities
and parameters. Many are nearly symmetric, or are so only at their default parameter.

A model is a function of a library `f`, which is SymPy for the problem and NumPy for its twin.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp

import symgen as sg


@dataclass
class Model:
    step: Callable  # (f, x, u, w, a) -> the next state
    controls: list
    disturbances: Callable  # a -> rows
    cost: Callable  # (f, x, a)
    margin: Callable  # (f, x, a), of a set
    ranges: list  # of the sampled states
    symmetry: Callable = lambda x, w: {"symmetry": "auto"}
    size: Callable = lambda x, a: 1  # about that of the margin
    angles: tuple = ()
    turn_back: Callable = None  # (x, w) -> the disturbance in the world, if it is an InFrame
    ball: float = None  # its radius, if the disturbances are its points


def agents(random):
    """Like agents, whose swap changes the cost's factor unless a is 0."""
    return Model(
        lambda f, x, u, w, a: [x[0] + u[0] + w[0], x[1] + u[1] - w[0]],
        [(i, j) for i in (-0.2, 0.2) for j in (-0.2, 0.2)],
        lambda a: [(-0.1,), (0.1,)],
        lambda f, x, a: f.exp(-a * (x[0] + x[1])) * ((x[1] - x[0]) ** 2 + 1),
        lambda f, x, a: f.exp(-a * (x[0] + x[1])) * ((x[1] - x[0]) ** 2 - 1),
        [(-1.5, 1.5)] * 2,
        size=lambda x, a: np.exp(-a * (x[0] + x[1])),
    )


def samples(random):
    """Repeated samples, which are lopsided or not."""
    signs = [[-1, 1, 1, 1], [-1, 1, -1, 1], [1, 0, -1, 1, -1]][random.integers(3)]
    return Model(
        lambda f, x, u, w, a: [x[0] / 2 + x[1] / 4 + w[0], x[1] / 2 + u[0]],
        [(-0.3,), (0.3,)],
        lambda a: [(sign * (a + 0.5),) for sign in signs],
        lambda f, x, a: x[0] ** 2 + x[1] ** 2 / 2,
        lambda f, x, a: x[0] ** 2 + x[1] ** 2 - 2,
        [(-2, 2)] * 2,
    )


def wind(random):
    """On a Ball, or along and across the radius."""
    in_frame = random.random() < 0.6

    def turn_back(x, w):
        turned = complex(*w) * np.exp(1j * np.arctan2(x[1], x[0]))
        return [turned.real, turned.imag]

    def given(x, w):
        group = sg.groups.so2([x[:2]], [w], [x[2]])
        return {"symmetry": group, "cross_section": {x[1]: 0}, "mirrors": "auto"}

    def along(f, x):
        return x[0] * f.cos(x[2]) + x[1] * f.sin(x[2])

    return Model(
        lambda f, x, u, w, a: [
            x[0] + f.cos(x[2]) / 5 + w[0],
            x[1] + f.sin(x[2]) / 5 + w[1],
            x[2] + u[0],
        ],
        [(-0.4,), (0.4,)],
        lambda a: [(0, 0), (0.2, 0), (0, 0.2), (-0.2, 0), (0, -0.2)],
        lambda f, x, a: x[0] ** 2 + x[1] ** 2 + (1 + a) * along(f, x),
        lambda f, x, a: (x[0] ** 2 + x[1] ** 2 + along(f, x)) / 4 - 2 - a,
        [(1.3, 3), (-2, 2), (-3, 3)],
        given if in_frame else Model.symmetry,
        angles=(2,),
        turn_back=turn_back if in_frame else None,
        ball=None if in_frame else 0.2,
    )


def income(random):
    """A boost drifts along a shift, which scales the value."""
    return Model(
        lambda f, x, u, w, a: [x[0] + x[1] + x[2] / 10 + w[0], x[1], x[2] / 2 + u[0]],
        [(-1,), (0,), (1,)],
        lambda a: [(-0.1,), (0.1 + a,)],
        lambda f, x, a: f.exp(-x[0]) * (1 + x[2] ** 2),
        lambda f, x, a: f.exp(-x[0]) * (x[2] ** 2 - 1),
        [(-1, 1), (-0.3, 0.3), (-2, 2)],
        size=lambda x, a: np.exp(-x[0]),
    )


def fund(random):
    """Its group is found, or given with a factor that can be negative."""
    r, way = sp.Symbol("r"), random.integers(3)
    groups = [
        lambda x: "auto",
        lambda x: sg.groups.scaling(list(x)),
        lambda x: sg.GroupAction([r], {y: (1 + r) * y for y in x}),
    ]
    return Model(
        lambda f, x, u, w, a: [x[0] * (1.1 + a), x[1] * (1 + w[0]) + u[0] * x[0]],
        [(-0.2,), (0.2,)],
        lambda a: [(-0.2,), (0.3,)],
        lambda f, x, a: x[0] + x[1] ** 2 / x[0],
        lambda f, x, a: x[1] ** 2 / x[0] - x[0],
        [(1, 2), (-2.5, 2.5)],
        lambda x, w: {"symmetry": groups[way](x), "mirrors": "auto"},
        size=lambda x, a: x[0],
    )


def boats(random):
    """A bias of the rudder breaks their mirror."""
    bias = random.integers(2)

    def step(f, x, u, w, a):
        first = [x[0] + f.cos(x[2]) / 4, x[1] + f.sin(x[2]) / 4, x[2] + u[0] + bias * a]
        return [*first, x[3] + f.cos(x[5]) / 5, x[4] + f.sin(x[5]) / 5, x[5] + w[0]]

    def distance(f, x, a):
        return (x[3] - x[0]) ** 2 + (x[4] - x[1]) ** 2

    return Model(
        step,
        [(-0.5,), (0.5,)],
        lambda a: [(-0.5,), (0.5,)],
        distance,
        lambda f, x, a: distance(f, x, a) / 2 - 1,
        [(-1, 1), (-1, 1), (-3, 3)] * 2,
        angles=(2, 5),
    )


MODELS = [agents, samples, wind, income, fund, boats]


class SymmetricDraw:
    def __init__(self, seed):
        self.random = random = np.random.default_rng([seed, 22])
        self.family = MODELS[seed % len(MODELS)]
        self.model = model = self.family(random)
        kinds = ["expected", "worst", "expected", "stay", "expected", "reach", "avoid"]
        self.kind = "expected" if model.ball else kinds[seed // len(MODELS) % len(kinds)]
        self.default, self.parameter = random.choice([0, 0, 0.2]), random.choice([0, 0.1, 0.3])
        self.horizon, self.is_scalar = int(random.integers(2, 4)), random.random() < 0.6
        count = len(model.disturbances(0))
        self.weights = np.ones(count) if random.random() < 0.4 else random.integers(1, 4, count)
        self.by_state = self.family is samples and random.random() < 0.4
        self.scheme = str(random.choice(["linear", "cubic"]))
        self.visited = []

    @property
    def is_cost(self):
        return self.kind in ("expected", "worst")

    def __str__(self):
        weights = f", weights {self.weights.tolist()}" * (self.kind == "expected")
        change = f"a from {self.default} to {self.parameter}"
        return f"{self.family.__name__}, {self.kind}{weights}, {change}, {self.scheme}"

    def chances(self, f, x):
        total = int(self.weights.sum())
        shares = [sp.Rational(int(n), total) if f is sp else n / total for n in self.weights]
        lean = f.tanh(x[0]) / 20 if self.by_state else 0
        return [shares[0] + lean, shares[1] - lean, *shares[2:]]

    def problem(self):
        model, a = self.model, sp.Symbol("a")
        x = sp.symbols(f"x:{len(model.ranges)}")
        u, w = (
            sp.symbols(f"{name}:{len(rows[0])}")
            for name, rows in (("u", model.controls), ("w", model.disturbances(a)))
        )
        listed = {w: sg.Ball(model.ball, 4) if model.ball else model.disturbances(a)}
        system = sg.System(
            dict(zip(x, model.step(sp, x, u, w, a), strict=True)),
            {u: model.controls},
            sg.InFrame(listed) if model.turn_back else listed,
            {a: self.default},
            [x[i] for i in model.angles],
        )
        cost, h = model.cost(sp, x, a), model.margin(sp, x, a)
        h = h if self.is_scalar else h <= 0
        objective = {
            "expected": lambda: sg.Minimize(cost, cost, 0.9, self.chances(sp, x)),
            "worst": lambda: sg.Minimize(cost, cost, 0.9),
            "stay": lambda: sg.Stay(h),
            "avoid": lambda: sg.Avoid(h),
            "reach": lambda: sg.Reach(h),
        }[self.kind]()
        return sg.Problem(system, objective, **model.symmetry(x, w))

    def states(self, count):
        return np.array([self.random.uniform(lo, hi, count) for lo, hi in self.model.ranges])

    def game_value(self, x, k=0):
        """By the whole game tree."""
        model, a = self.model, self.parameter
        self.visited.append(x)
        own = (model.cost if self.is_cost else model.margin)(np, x, a)
        own = -own if self.kind == "avoid" else own
        if k == self.horizon:
            return own
        table = np.array(
            [
                [
                    self.game_value(np.array(model.step(np, x, u, self.in_world(x, w), a)), k + 1)
                    for w in model.disturbances(a)
                ]
                for u in model.controls
            ]
        )
        if self.kind == "expected":
            table = sum(p * table[:, i] for i, p in enumerate(self.chances(np, x)))[:, None]
        best = table.max(axis=1).min(axis=0)
        if self.is_cost:
            return own + 0.9 * best
        return np.minimum(own, best) if self.kind == "reach" else np.maximum(own, best)

    def in_world(self, x, w):
        return self.model.turn_back(x, w) if self.model.turn_back else w

    def grid(self, problem):
        """Around all that the game tree has visited, and symmetric where it can be."""
        z = sp.lambdify(problem.frame.state, list(problem.frame.rho))(*np.hstack(self.visited))
        nodes, axes = {1: 2001, 2: 401, 3: 121}[len(z)], []
        for values, is_angle in zip(z, problem._derived.program.angles, strict=True):
            hi = 1.1 * abs(values).max()
            lo = -hi if values.min() < 0 else 0.9 * values.min()
            turn = sg.Axis.periodic(-np.pi, np.pi, nodes - 1)
            axes.append(turn if is_angle else sg.Axis(lo, hi, nodes))
        return sg.Grid(*axes)
