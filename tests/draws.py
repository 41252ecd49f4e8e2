"""Whole problems drawn from a seed, each with a twin in NumPy that shares no code with symgen.

A model is a function of a library `f`, which is SymPy for the problem and NumPy for its twin.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import sympy as sp

import symgen as sg

TURN = (-np.pi, np.pi)


@dataclass
class Model:
    """In plain units. `rates(f, x, u, w)` is a vector field, or what a map adds in unit time."""

    states: int
    rates: Callable
    controls: list
    disturbances: list
    invariants: Callable  # (f, x) -> the reduced state, derived by hand
    ranges: list  # of each invariant
    embed: Callable  # (invariants, random) -> states, anywhere on their orbits
    group: Callable = None  # (x, u, w) -> arguments of Problem
    angles: tuple = ()
    turn_back: Callable = None  # (x, u) -> the control in the world, if it is listed in the frame
    modes: dict = field(default_factory=dict)  # the values of an invariant that has only a few
    only_maps: bool = False
    units: list = None  # (scale, offset) of each state


def decimal(random, lo, hi, digits=1):
    return round(float(random.uniform(lo, hi)), digits)


def rescaled(random, kinds):
    """A state of kind "x" gets other units, and one of kind "o" an offset too."""
    scales = random.choice([1, 1, 1, 0.01, 50, 1000], len(kinds)).tolist()
    offsets = random.choice([0, 0, 7, -40], len(kinds)).tolist()
    return [
        (scale if kind != "-" else 1, offset * scale if kind == "o" else 0)
        for kind, scale, offset in zip(kinds, scales, offsets, strict=True)
    ]


def plane(random):
    a, b, c = (decimal(random, -1, 1) for _ in range(3))

    def rates(f, x, u, w):
        return [x[1] + a * f.sin(x[0]) + w[0] / 2, b * x[0] + u[0] * (1 + c * f.cos(x[1]) / 2)]

    return Model(
        2, rates, [(-1,), (0,), (1,)], [(-0.5,), (0.3,)], lambda f, x: x, [(-2, 2)] * 2,
        lambda z, random: z, units=rescaled(random, "oo"),
    )  # fmt: skip


def pendulum(random):
    gravity = decimal(random, 0.5, 2)
    return Model(
        2, lambda f, x, u, w: [x[1], -gravity * f.sin(x[0]) + u[0] + w[0] * f.cos(x[0])],
        [(-1,), (1,)], [(-0.4,), (0.4,)], lambda f, x: x, [TURN, (-2, 2)],
        lambda z, random: [z[0] + 2 * np.pi * random.integers(-3, 4, len(z[0])), z[1]],
        angles=(0,), units=rescaled(random, "-x"),
    )  # fmt: skip


def gearbox(random):
    """A speed that stops at zero, and a gear that the controller shifts."""
    drag = decimal(random, 0.2, 0.9)

    def rates(f, x, u, w):
        most = sp.Max if f is sp else np.maximum
        pull = x[1] * u[0] - drag + w[0]
        return [most(pull, -4 * x[0]), 4 * (u[1] - x[1])]  # a map's step is 1/4

    return Model(
        2, rates, list(itertools.product([0.13, 0.57], [1, 2])), [(-0.11,), (0.17,)],
        lambda f, x: x, [(0, 3), (1, 2)], lambda z, random: z, modes={1: [1, 2]}, only_maps=True,
        units=rescaled(random, "x-"),
    )  # fmt: skip


def convoy(random):
    """Two double integrators under shifts and boosts."""
    spring = decimal(random, 0, 1)

    def embed(z, random):
        p, v = random.uniform(-30, 30, (2, len(z[0])))
        return [p, v, p + z[0], v + z[1]]

    return Model(
        4, lambda f, x, u, w: [x[1], u[0] + spring * f.sin(x[2] - x[0]), x[3], w[0]],
        [(-2,), (0,), (2,)], [(-1,), (1,)], lambda f, x: [x[2] - x[0], x[3] - x[1]], [(-2, 2)] * 2,
        embed, lambda x, u, w: {"symmetry": sg.groups.translations([x[:2], x[2:]])},
    )  # fmt: skip


def set_point(random):
    """A position is pulled to a set-point, which the shift moves too."""
    gain = decimal(random, 0.5, 2)

    def embed(z, random):
        p = random.uniform(-30, 30, len(z[0]))
        return [p, z[0], p + z[1]]

    return Model(
        3, lambda f, x, u, w: [x[1], gain * (u[0] - x[0]) - x[1] / 2, w[0]],
        [(-1,), (0,), (1,)], [(-0.5,), (0.5,)], lambda f, x: [x[1], x[2] - x[0]], [(-2, 2)] * 2,
        embed, lambda x, u, w: {"symmetry": sg.groups.translations([x[0], x[2], u[0]])},
        turn_back=lambda x, u: [x[0] + u[0]],
    )  # fmt: skip


def orbiter(random):
    """A boat in a whirlpool, whose thrust is given along and across its radius."""
    swirl = decimal(random, -1, 1)

    def rates(f, x, u, w):
        return [
            f.cos(x[2]) / 2 - swirl * x[1] + u[0],
            f.sin(x[2]) / 2 + swirl * x[0] + u[1],
            w[0],
        ]

    def invariants(f, x):
        return [f.sqrt(x[0] ** 2 + x[1] ** 2), x[2] - f.atan2(x[1], x[0])]

    def embed(z, random):
        turn = random.uniform(-9, 9, len(z[0]))
        return [z[0] * np.cos(turn), z[0] * np.sin(turn), z[1] + turn]

    def turn_back(x, u):
        thrust = complex(*u) * np.exp(1j * np.arctan2(x[1], x[0]))
        return [thrust.real, thrust.imag]

    def group(x, u, w):
        return {"symmetry": sg.groups.so2([x[:2]], [u], [x[2]]), "cross_section": {x[1]: 0}}

    return Model(
        3, rates, [(0.5, 0), (-0.5, 0), (0, 0.5)], [(-1,), (0.5,)], invariants, [(0.9, 4), TURN],
        embed, group, (2,), turn_back,
    )  # fmt: skip


def cars(random):
    speed = decimal(random, 0.3, 1)

    def rates(f, x, u, w):
        return [f.cos(x[2]), f.sin(x[2]), u[0], speed * f.cos(x[5]), speed * f.sin(x[5]), w[0]]

    def invariants(f, x):
        dx, dy, c, s = x[3] - x[0], x[4] - x[1], f.cos(x[2]), f.sin(x[2])
        return [dx * c + dy * s, dy * c - dx * s, x[5] - x[2]]

    def embed(z, random):
        px, py, turn = random.uniform(-9, 9, (3, len(z[0])))
        other = px + 1j * py + (z[0] + 1j * z[1]) * np.exp(1j * turn)
        return [px, py, turn, other.real, other.imag, turn + z[2]]

    return Model(
        6, rates, [(-1,), (1,)], [(-1,), (1,)], invariants, [(-2, 2), (-2, 2), TURN], embed,
        lambda x, u, w: {"symmetry": sg.groups.se2([x[:2], x[3:5]], headings=[x[2], x[5]])}, (2, 5),
    )  # fmt: skip


def portfolio(random):
    rate = decimal(random, 0, 0.4)

    def embed(z, random):
        size = np.exp(random.uniform(-5, 5, len(z[0])))
        return [size, size * z[0], size * z[1]]

    return Model(
        3, lambda f, x, u, w: [rate * x[0], w[0] * x[1] + u[0] * x[0], x[1] / 2 - u[0] * x[0]],
        [(-0.7,), (0.7,)], [(-0.3,), (0.4,)], lambda f, x: [x[1] / x[0], x[2] / x[0]],
        [(-2, 2)] * 2, embed, lambda x, u, w: {"symmetry": sg.groups.scaling(list(x))},
    )  # fmt: skip


MODELS = [plane, pendulum, gearbox, convoy, set_point, orbiter, cars, portfolio]


@dataclass
class Box:
    """Each side is (index, lo, hi): a range of an invariant, a sector of an angle, or one mode."""

    sides: list
    model: Model

    def depth(self, z):
        """At least 0 inside."""
        parts = []
        for i, lo, hi in self.sides:
            off = z[i] - (lo + hi) / 2
            if self.model.ranges[i] == TURN:
                off = (off + np.pi) % (2 * np.pi) - np.pi
            parts.append((hi - lo) / 2 - abs(off) + 1e-11)
        return np.min(parts, axis=0)

    def written(self, z, random):
        """One of many equal formulas."""
        style = random.choice(["plain", "abs", "negated", "max", "product", "split", "split"])
        cuttable = [s for s in self.sides if s[2] - s[1] > 0.3 and self.model.ranges[s[0]] != TURN]
        if style == "split" and cuttable:
            i, lo, hi = side = cuttable[random.integers(len(cuttable))]
            cut, rest = decimal(random, lo + 0.1, hi - 0.1, 2), [s for s in self.sides if s != side]
            if lo + 0.05 < cut < hi - 0.05:
                halves = [Box([*rest, part], self.model) for part in ((i, lo, cut), (i, cut, hi))]
                return sp.Or(*(half.written(z, random) for half in halves))
        return sp.And(*(self._side(z[i], i, lo, hi, style) for i, lo, hi in self.sides))

    def _side(self, z, i, lo, hi, style):
        lo, hi = sp.nsimplify(lo), sp.nsimplify(hi)
        middle, half = (lo + hi) / 2, (hi - lo) / 2
        if self.model.ranges[i] == TURN:
            return sp.cos(z - middle) >= sp.cos(half)
        if lo == hi and style in ("split", "product"):
            return sp.Eq(z, lo)
        return {
            "abs": sp.Abs(z - middle) <= half,
            "negated": ~((z < lo) | (z > hi)),
            "max": sp.Max(lo - z, z - hi) <= 0,
            "product": (z - lo) * (z - hi) <= 0,
        }.get(style, (z >= lo) & (z <= hi))


def draw_box(model, random, least, most):
    sides = []
    for i, (lo, hi) in enumerate(model.ranges):
        if i in model.modes:
            mode = int(random.choice(model.modes[i]))
            sides += [(i, mode, mode)] * (most < 0.7 or random.random() < 0.3)
        elif i == 0 or random.random() < 0.75:
            width = (hi - lo) * random.uniform(least, most)
            start = lo if random.random() < 0.2 else decimal(random, lo, hi - width)
            sides.append((i, round(start, 1), round(start + width, 1)))
    return Box(sides, model)


class Draw:
    def __init__(self, seed):
        self.random = random = np.random.default_rng([seed, 11])
        self.family = MODELS[seed % len(MODELS)]
        self.model = model = self.family(random)
        self.kind = ["avoid", "reach", "stay", "minimize", "final"][seed // len(MODELS) % 5]
        self.method = None if model.only_maps else random.choice([None, "euler", "rk4", "rk4"])
        self.dt, self.horizon = 0.25, int(random.integers(2, 5))
        self.units = model.units or [(1, 0)] * model.states
        self.big, self.small = draw_box(model, random, 0.6, 0.8), draw_box(model, random, 0.25, 0.5)
        self.other = draw_box(model, random, 0.15, 0.3)
        # The obstacle is there up to a time, which is written in seconds.
        self.until = int(random.integers(1, 4)) if random.random() < 0.3 else None
        self.probabilities = [0.3, 0.7] if random.random() < 0.5 else None
        self.dtype = random.choice(["float32", "float64"])
        more = np.random.default_rng([seed, 13])
        self.scheme = str(more.choice(["linear", "cubic"]))
        self.substeps = int(more.choice([1, 1, 2, 3])) if self.method else 1
        more = np.random.default_rng([seed, 14])
        # A table adds to the last rate, and the last control is offered only above a level.
        knots = np.cumsum(more.uniform(0.4, 1.2, 7)) - 2.8
        self.table = (knots, more.uniform(-0.3, 0.3, 7)) if more.random() < 0.4 else None
        self.level = decimal(more, 0, 1.5, 2) + 0.003 if more.random() < 0.4 else None
        self.is_guarded = self.kind == "minimize" and more.random() < 0.6
        self.by_name = more.random() < 0.5
        self.has_ball = self.family is orbiter and bool(self.method) and self.level is None
        if self.has_ball:
            model.controls = [(0, 0), (0.5, 0), (0, 0.5), (-0.5, 0), (0, -0.5)]
        if self.family in (gearbox, portfolio):
            self.table = None  # a gear must stay whole, and a table does not scale
        if model.turn_back:
            self.level = None  # it would be a condition on the control in the frame

    def __str__(self):
        steps = f"{self.horizon} x {self.substeps} steps of {self.method or 'a map'}"
        parts = {
            "table": self.table,
            "admissible": self.level,
            "guarded": self.is_guarded,
            "ball": self.has_ball,
        }
        used = [name for name, part in parts.items() if part]
        return ", ".join([self.family.__name__, self.kind, steps, self.scheme, *used])

    def plain(self, x):
        return [(xi - offset) / scale for xi, (scale, offset) in zip(x, self.units, strict=True)]

    def rates(self, f, x, u, w):
        rates = self.model.rates(f, self.plain(x), u, w)
        if self.table:
            rates[-1] = rates[-1] + self.read_table(f, self.gauge(f, x))
        return [scale * rate for rate, (scale, _) in zip(rates, self.units, strict=True)]

    def gauge(self, f, x):
        """An invariant that is no angle."""
        return self.invariants(f, x)[int(self.model.ranges[0] == TURN)]

    def read_table(self, f, z):
        return self._table(z) if f is sp else np.interp(z, *self.table)

    @cached_property
    def _table(self):
        return sg.Table([self.table[0]], self.table[1])

    def offer(self, x, u):
        """How far within the states at which the control is offered."""
        if self.level is None or tuple(u) != self.model.controls[-1]:
            return np.inf
        return self.gauge(np, x) - self.level

    def invariants(self, f, x):
        return self.model.invariants(f, self.plain(x))

    def cost(self, f, x):
        z, ranges = self.invariants(f, x), self.model.ranges
        return sum(
            f.cos(zi) if r == TURN else (zi - 0.3) ** 2 for zi, r in zip(z, ranges, strict=True)
        )

    def problem(self):
        model, random, k = self.model, self.random, sp.Symbol("k")
        x = sp.symbols(f"x:{model.states}")
        u, w = sp.symbols(f"u:{len(model.controls[0])}"), sp.symbols("w:1")
        controls = {u: model.controls}
        arguments = {
            "controls": sg.InFrame(controls) if model.turn_back else controls,
            "disturbances": {w: model.disturbances},
            "angles": [x[i] for i in model.angles],
            "time": k,
        }
        if self.has_ball:
            arguments["controls"] = {u: sg.Ball(0.5, 4)}
        if self.level is not None:
            is_other = sp.Or(
                *(sp.Abs(ui - last) > 0.01 for ui, last in zip(u, model.controls[-1], strict=True))
            )
            arguments["admissible"] = is_other | (self.gauge(sp, x) >= self.level)
        exact = [sp.nsimplify(rate, rational=True) for rate in self.rates(sp, x, u, w)]
        rates = dict(zip(x, exact, strict=True))
        if self.method:
            system = sg.System.from_ode(
                rates, self.dt, method=str(self.method), substeps=self.substeps, **arguments
            )
        else:
            system = sg.System({xi: xi + rate / 4 for xi, rate in rates.items()}, **arguments)
        z = [sp.nsimplify(zi, rational=True) for zi in self.invariants(sp, x)]
        big, small, other = (box.written(z, random) for box in (self.big, self.small, self.other))
        if self.until:
            other &= 0.1 * k <= round(0.1 * self.until, 1)
        constraints = {"within": ~other} if self.is_guarded else {}
        objective = {
            "avoid": lambda: sg.Avoid(small | other),
            "reach": lambda: sg.Reach(small, avoid=other),
            "stay": lambda: sg.Stay(big & ~other),
            "final": lambda: sg.Stay(~other, final=small),
            "minimize": lambda: sg.Minimize(
                self.cost(sp, x) + w[0] ** 2,
                self.cost(sp, x),
                0.9,
                self.probabilities,
                **constraints,
            ),
        }[self.kind]()
        return sg.Problem(system, objective, **(model.group(x, u, w) if model.group else {}))

    def grid(self):
        """Wide enough that no play from the sampled states leaves it."""
        axes, nodes = [], 321 if len(self.model.ranges) < 3 else 121
        for i, (lo, hi) in enumerate(self.model.ranges):
            scale, offset = self.units[i] if self.model.units else (1, 0)
            if i in self.model.modes:
                modes = self.model.modes[i]
                axes.append(
                    sg.Axis.discrete(modes) if self.by_name else sg.Axis(lo, hi, len(modes))
                )
            elif (lo, hi) == TURN:
                start = self.random.choice([-np.pi, 0, 1])
                axes.append(sg.Axis.periodic(start, start + 2 * np.pi, nodes // 2))
            else:
                lo, hi = (
                    (-8, 8) if lo < 0 else (lo / 1000, 8)
                )  # a bearing is undefined at the origin
                lo, hi = (lo, hi) if nodes > 200 else (-4.8, 4.8)
                axes.append(sg.Axis(lo * scale + offset, hi * scale + offset, nodes))
        if self.by_name and self.model.group is None:
            return sg.Grid({f"x{i}": axis for i, axis in reversed(list(enumerate(axes)))})
        return sg.Grid(*axes)

    # The twin. States are arrays with a row for each coordinate.

    def states(self, count):
        model, random = self.model, self.random
        z = [
            random.choice(model.modes[i], count) if i in model.modes else random.uniform(*r, count)
            for i, r in enumerate(model.ranges)
        ]
        return self.embedded(z)

    def embedded(self, z):
        x = self.model.embed(z, self.random)
        return np.array([xi * s + o for xi, (s, o) in zip(x, self.units, strict=True)], float)

    def step(self, x, u, w, k):
        """The next state, the least depth on the way, and the best at which the goal is met."""
        passage, arrival = np.inf, -np.inf
        for _ in range(self.substeps - 1):
            x = self.substep(x, u, w)
            allowed, goal = self.depths(x, k)
            passage = np.minimum(passage, allowed)
            arrival = np.maximum(arrival, np.minimum(passage, goal))
        return self.substep(x, u, w), passage, arrival

    def substep(self, x, u, w):
        def rate(y):
            return np.array(np.broadcast_arrays(*self.rates(np, y, u, w), y[0]))[:-1]

        dt, k1 = self.dt / self.substeps, rate(x)
        if self.method != "rk4":
            return x + dt * k1
        k2 = rate(x + dt / 2 * k1)
        k3 = rate(x + dt / 2 * k2)
        return x + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(x + dt * k3))

    def depths(self, x, k):
        """How far within where to stay, and within the goal. They are at least 0 inside."""
        z, last = self.invariants(np, x), k == self.horizon
        big, small, other = (box.depth(z) for box in (self.big, self.small, self.other))
        free = -other if self.until is None or k <= self.until else np.full_like(other, np.inf)
        allowed = {
            "avoid": np.minimum(free, -small),
            "stay": np.minimum(free, big),
            "final": small if last else free,
        }.get(self.kind, free)
        return allowed, small if self.kind == "reach" else np.full_like(
            free, np.inf if last else -np.inf
        )

    def game_value(self, x, k=0, lean=0):
        """By the whole game tree. For sets it is the play's depth: at least 0 for a win.

        For a cost, each constraint is made tighter by `lean`.
        """
        model, is_cost = self.model, self.kind == "minimize"
        broken = np.where(self.is_guarded & (self.depths(x, k)[0] < lean), np.inf, 0)
        if k == self.horizon:
            return self.cost(np, x) + broken if is_cost else np.minimum(*self.depths(x, k))
        table = []
        for listed in model.controls:
            u, offer = (
                model.turn_back(x, listed) if model.turn_back else listed,
                self.offer(x, listed),
            )
            table.append([])
            for w in model.disturbances:
                following, passage, arrival = self.step(x, u, w, k)
                value = self.game_value(following, k + 1, lean)
                if is_cost:
                    value = np.where(
                        (offer < lean) | (self.is_guarded & (passage < lean)), np.inf, value
                    )
                else:
                    value = np.minimum(offer, np.maximum(arrival, np.minimum(passage, value)))
                table[-1].append(value)
        if not is_cost:
            allowed, goal = self.depths(x, k)
            return np.minimum(allowed, np.maximum(goal, np.min(table, axis=1).max(axis=0)))
        table = 0.9 * np.array(table) + np.square(model.disturbances)
        worst = table.max(axis=1) if self.probabilities is None else self.probabilities @ table
        return self.cost(np, x) + worst.min(axis=0) + broken
