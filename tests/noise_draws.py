"""Problems under noise, drawn from seeds, and their values by a tree of quasi-random draws."""

import numpy as np
import scipy.stats
import sympy as sp

import symgen as sg

x, y, u, d, n, m = sp.symbols("x y u d n m")
LAWS = [
    lambda size: scipy.stats.norm(size / 5, size),
    lambda size: scipy.stats.uniform(-1.5 * size, 3.5 * size),
    lambda size: scipy.stats.laplace(0, 0.7 * size),
    lambda size: scipy.stats.gamma(3, -1.5 * size, size / 2),
    lambda size: scipy.stats.t(5, 0, 0.8 * size),
]
# How the two noises enter the two states.
ENTRIES = {
    "added": lambda f, x, y, u, n, m: (n, m),
    "mixed": lambda f, x, y, u, n, m: (n + m / 2, m),
    "one added": lambda f, x, y, u, n, m: (n, m * (1 + f.sin(x) / 2)),
    "by the control": lambda f, x, y, u, n, m: (n * (1 + u), m + n**2),
    "summed": lambda f, x, y, u, n, m: (n - m, m / 2 + n / 2),
}


class NoisyDraw:
    def __init__(self, seed):
        self.random = random = np.random.default_rng(seed)
        self.laws = [LAWS[i](random.uniform(0.12, 0.25)) for i in random.integers(5, size=2)]
        self.entry, self.kind = list(ENTRIES)[seed % 5], ("stay", "reach", "cost")[seed % 3]
        self.matrix = (np.eye(2) + random.normal(0, 0.2, (2, 2))).round(2).tolist()
        self.controls = [-0.3, 0.2]
        self.replies = [-0.1, 0.1] if random.random() < 0.4 else [0]
        self.scheme = str(random.choice(["linear", "cubic"]))
        self.centre = random.uniform(-0.4, 0.4, 2).round(2).tolist()

    def __str__(self):
        laws = " and ".join(law.dist.name for law in self.laws)
        return f"{self.kind} under {laws}, {self.entry}, {len(self.replies)} replies, {self.scheme}"

    def step(self, f, x, y, u, d, n, m):
        ((a, b), (c, e)), noise = self.matrix, ENTRIES[self.entry](f, x, y, u, n, m)
        return a * x + b * y + u + noise[0], c * f.sin(x) + e * y + u / 2 + d + noise[1]

    def allowed(self, x, y):
        return (abs(x) <= 1.1) & (x**2 / 4 + y**2 <= 1)

    def goal(self, x, y):
        return (x - self.centre[0]) ** 2 + (y - self.centre[1]) ** 2 <= 0.2

    def cost(self, x, y):
        return 0.2 + abs(x - self.centre[0]) + y**2

    def solve(self):
        dynamics = dict(zip((x, y), self.step(sp, x, y, u, d, n, m), strict=True))
        noise = {n: self.laws[0], d: self.replies, m: self.laws[1]}
        objective = {
            "stay": sg.Chance(sg.Stay(self.allowed(x, y))),
            "reach": sg.Chance(sg.Reach(self.goal(x, y), ~self.allowed(x, y))),
            "cost": sg.Minimize(self.cost(x, y) + u**2, self.cost(x, y)),
        }[self.kind]
        problem = sg.Problem(sg.System(dynamics, {u: self.controls}, noise), objective)
        reach = 4 if self.kind == "cost" else 1.2
        grid = sg.Grid(sg.Axis(-reach, reach, 91), sg.Axis(-reach, reach, 83))
        return problem.solve(grid, 2, scheme=self.scheme, threads=1)

    def value(self, x, y, steps=2):
        """The risk, or the cost."""
        later = self.cost(x, y) if self.kind == "cost" else np.full(x.shape, self.kind == "reach")
        if steps:
            count = 987 if steps == 2 else 233
            shares = (
                (np.arange(count) + 0.5) / count,
                (np.arange(count) * (5**0.5 - 1) / 2 + 0.5 / count) % 1,
            )
            noise = [law.ppf(own) for law, own in zip(self.laws, shares, strict=True)]

            def mean(u, d):
                after = self.step(np, x[..., None], y[..., None], u, d, *noise)
                return self.value(*after, steps - 1).mean(axis=-1) + u**2 * (self.kind == "cost")

            best = np.min([np.max([mean(u, d) for d in self.replies], 0) for u in self.controls], 0)
            later = best + later * (self.kind == "cost")
        if self.kind == "cost":
            return later
        return np.where(self.allowed(x, y), later * ~(self.goal(x, y) & (self.kind == "reach")), 1)
