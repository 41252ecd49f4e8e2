"""The aircraft landing: a proof for the ODE itself on 8 million cells, and a simulation of it."""

import resource
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from measure import THREADS, in_new_process, row, seconds, table, timed

STATES, SUBSTEPS = 2000, 25


def landing() -> None:
    """In a process of its own, so that the memory is that of this solve."""
    columns = "compiling", "solving", "memory", "won", "undecided", "lost", "sampled wins that land"
    table("The landing", *columns)
    printed = in_new_process("import proofs; proofs.measure()", str(Path(__file__).parent))[1]
    row(*printed.strip().split("|"))


def measure() -> None:
    import landing as model

    compiling, solutions = timed(lambda: model.problem.compile("certified")), []
    options = model.options | {"threads": THREADS}
    solving = timed(lambda: solutions.append(model.problem.solve(model.grid, None, **options)))
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    shares = [f"{np.mean(solutions[0].values[0] == verdict):.1%}" for verdict in range(3)]
    landed = f"{landings(model, solutions[0])} of {STATES}"
    print(seconds(compiling), seconds(solving), f"{memory:.2f} GB", *shares, landed, sep="|")


def landings(model: Any, solution: Any) -> int:
    """How many won states land within the envelope, in a wind that jumps between its extremes."""
    random, system = np.random.default_rng(0), model.system
    lo, hi = np.transpose([(axis.lo, axis.hi) for axis in model.grid])
    x = random.uniform(lo, hi, (10 * STATES, 3))
    x = x[solution.contains(x)][:STATES]
    arguments = [system.state, system.controls.symbols, system.disturbances.symbols]
    rates = sp.lambdify(arguments, list(system.equations.values()))
    has_landed = sp.lambdify([system.state], model.landed)
    wind, h, count = np.array([[0.108], [0.002]]) * np.ones(len(x)), 0.25 / SUBSTEPS, 0
    switching = random.choice([0, 0.02, 0.5], len(x))
    wind *= random.choice([-1, 1], wind.shape)
    for _ in range(solution.steps + 1):
        u, z, is_flying = solution.control(x).T, x.T, np.ones(len(x), bool)
        for _ in range(SUBSTEPS):
            is_flying &= ((lo <= z.T) & (hi >= z.T)).all(axis=1)
            count += (is_down := is_flying & has_landed(z)).sum()
            is_flying &= ~is_down
            wind *= np.where(random.random(wind.shape) < switching, -1, 1)
            z = z + h * np.array(rates(z + h / 2 * np.array(rates(z, u, wind)), u, wind))
        x, wind, switching = z.T[is_flying], wind[:, is_flying], switching[is_flying]
    return int(count)
