"""symgen against itself: symmetry, mirrors, size, threads, memory, start-up, queries and Dask."""

import importlib
import math
import pickle
import re
import tempfile
import timeit
from functools import partial

import dubins
import numpy as np
from measure import EXAMPLES, THREADS, in_new_process, resized, row, seconds, side_by_side, table

import symgen as sg
from symgen.runtime.audit.samples import draw_samples


def timing_table() -> None:
    table(
        "The paper's timing table: nearest node, float64, N = 1",
        "nodes along each axis",
        "5",
        "11",
        "51",
    )
    position, _, heading = dubins.grid
    pose = (position, position, heading)
    baseline = sg.Problem(dubins.system, sg.Avoid(dubins.seen))
    for name, problem, axes, published in (
        ("reduced", dubins.problem, dubins.grid, ("0.866 s", "10.2 s", "953 s")),
        ("baseline", baseline, pose * 2, ("176 s", "timed out", "timed out")),
    ):
        solver, cells = problem.compile("nearest", "float64"), []
        for nodes in (5, 11, 51):
            try:
                times, _ = side_by_side(
                    partial(solver.solve, resized(axes, nodes), 1, threads=THREADS, audit=False)
                )
                cells.append(seconds(times[0]))
            except sg.ModelError as refusal:
                cells.append("refused: needs " + str(refusal).split("needs ")[1].split(" of")[0])
        row(f"{name}, symgen", *cells)
        row(f"{name}, in the paper", *published)


_PEAK = """
import resource, sys, dubins, symgen as sg
from dataclasses import replace
dubins.problem.solve(sg.Grid(*(replace(a, n=401) for a in dubins.grid)), 10, keep="first")
status = open("/proc/self/status").read() if sys.platform == "linux" else ""
peak = status.partition("VmHWM:")[2].split()
print(1024 * int(peak[0]) if peak else resource.getrusage(0).ru_maxrss)
"""


def size() -> None:
    solve = partial(dubins.problem.compile().solve, horizon=10, keep="first", audit=False)
    runs = [(101, THREADS), (401, THREADS), (201, 1), (201, THREADS)]
    times, _ = side_by_side(*(partial(solve, resized(dubins.grid, n), threads=t) for n, t in runs))
    small, large = (time / (10 * n**3) for time, (n, _) in zip(times[:2], runs, strict=False))
    peak, layer = int(in_new_process(_PEAK, PYTHONWARNINGS="ignore")[1]), 4 * 401**3
    table("Size, threads and memory on the camera game", "quantity", "value")
    row(
        "time for a node and step, 101^3 and 401^3",
        f"{1e9 * small:.1f} ns and {1e9 * large:.1f} ns ({large / small:.2f}x)",
    )
    row("two threads against one, 201^3", f"{times[2] / times[3]:.2f}x")
    row(
        'peak memory of the process, 401^3, keep="first"',
        f"{peak / 1e6:.0f} MB (a layer is {layer / 1e6:.0f} MB)",
    )


def start_up() -> None:
    table(
        "A whole process, to its first answer",
        "model",
        "empty cache",
        "after an edit",
        "warm",
        "edit / warm",
    )
    readme = re.findall(
        r"```python\n(.*?)```", (EXAMPLES.parent / "README.md").read_text(), re.DOTALL
    )[0]
    solve = "problem.solve(grid, horizon, **globals().get('options', {}))"
    programs = {"the README's": (readme, "<= 25")}
    for name, number in (("dubins", "<= 0.5"), ("spacecraft", "rad(20")):
        text = (EXAMPLES / f"{name}.py").read_text().partition("if __name__")[0]
        programs[name] = (text + solve, number)
    for name, (code, number) in programs.items():
        with tempfile.TemporaryDirectory() as folder:
            run = partial(
                in_new_process, folder=folder, SYMGEN_CACHE_DIR=folder, PYTHONWARNINGS="ignore"
            )
            edits = [code.replace(number, f"{number} + {i} / 1000", 1) for i in range(1, 6)]
            cold, rounds = run(code)[0], [[run(edit)[0] for _ in range(2)] for edit in edits]
        edited, warm = np.median(rounds, axis=0)
        row(name, *(f"{time:.1f} s" for time in (cold, edited, warm)), f"{edited / warm:.1f}")


def queries() -> None:
    columns = "example", "input pairs", "median call", "slowest call", "a row of a batch"
    table("control(x) at 1,000 states all over the grid", *columns)
    for name in ("dubins", "pursuit_3d", "mri", "generator", "warehouse"):
        example = importlib.import_module(name)
        horizon = 2 if name == "mri" else example.horizon
        solution = example.problem.solve(example.grid, horizon, **getattr(example, "options", {}))
        states = draw_samples(solution._solved.job.probe, 1000, 0)
        calls = [min(timeit.repeat(partial(solution.control, x), number=1)) for x in states]
        batch = min(timeit.repeat(partial(solution.control, states), number=1)) / len(states)
        pairs = example.system.controls.size * example.system.disturbances.size
        row(name, pairs, *(f"{t * 1e6:.1f} us" for t in (np.median(calls), max(calls), batch)))


def dask() -> None:
    from distributed import Client

    from symgen.runtime.solve.backends.blocks import footprint, region_shape, tile
    from symgen.runtime.solve.backends.cluster import even_extents

    grid, solver = resized(dubins.grid, 301), dubins.problem.compile()
    solve = partial(solver.solve, grid, 10, keep="first", audit=False)
    with Client(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:

        def sent() -> int:
            return sum(
                client.run(lambda dask_worker: dask_worker.transfer_outgoing_bytes_total).values()
            )

        solver.solve(resized(grid, 9), 1, client=client)
        before = sent()
        times, (local, remote) = side_by_side(
            partial(solve, threads=2), partial(solve, client=client)
        )
        moved = (sent() - before) / (5 * 10)
        assert np.array_equal(local.values[0], remote.values[0])
    table(
        "Dask at 301^3, N = 10",
        "two local threads",
        "two one-thread workers",
        "ratio",
        "moved in a step",
    )
    row(*map(seconds, times), f"{times[1] / times[0]:.2f}x", f"{moved / 1e6:.1f} MB")

    job, step = local._solved.job, times[0] / 10
    table(
        "An estimate for more machines, each of two cores on 1 GB/s",
        "machines",
        "moved in a step",
        "estimated step",
    )
    for machines in (2, 10, 100):
        extents = even_extents(job.mesh, machines)
        boxes = tile(job.mesh, extents)
        reads = (footprint(pickle.dumps(job), box, 0, extents) for box in boxes)
        fetched = [
            4 * sum(math.prod(region_shape(r)) for j, r in read.items() if j != i)
            for i, read in enumerate(reads)
        ]
        row(
            machines,
            f"{sum(fetched) / 1e6:.0f} MB",
            seconds(step / len(boxes) + max(fetched) / 1e9),
        )


def mirrors() -> None:
    import three_cars

    table("With mirrors='auto'", "problem", "without", "with", "ratio", "largest difference")
    for name, model, grid, options in (
        ("the camera game, 161^3", dubins, resized(dubins.grid, 161), {}),
        ("three cars, 15^4 x 16^2", three_cars, three_cars.grid, three_cars.options),
    ):
        given = model.problem
        problems = (
            sg.Problem(given.system, given.objective, given.symmetry, mirrors=m)
            for m in ([], "auto")
        )
        solves = (
            partial(p.compile().solve, grid, model.horizon, threads=THREADS, **options)
            for p in problems
        )
        (plain, mirrored), (first, second) = side_by_side(*solves, rounds=9)
        gap = abs(first.values - second.values).max()
        row(name, seconds(plain), seconds(mirrored), f"{plain / mirrored:.2f}", f"{gap:.0e}")
