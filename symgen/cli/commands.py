"""What each subcommand of `symgen` does."""

import inspect
import platform
import shutil
import subprocess
import tempfile
import textwrap
import time
from argparse import Namespace
from dataclasses import replace
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import sympy as sp

from ..api.kernels import write_package
from ..api.loading import load
from ..api.problem import Problem, derivation_of, engine_of
from ..api.solution import Solution, summary
from ..codegen import cache
from ..codegen.processor import available_paths, vector_path
from ..codegen.toolchain import find_toolchain
from ..common.grid import Around, Axis, Grid
from ..common.machine import available_memory, default_threads
from ..common.numbers import format_bytes
from ..errors import CompileError, ModelError, SymgenError
from ..ir.objective_kinds import MINIMIZE
from ..model.objectives import Minimize
from ..model.system import System
from ..runtime.refinement.boundaries import Boundaries, near_boundaries
from .model_file import read_model
from .symmetry_code import symmetry_code

_OPTIONS = set(inspect.signature(Problem.solve).parameters) - {"self", "grid", "horizon"}


def derive(arguments: Namespace) -> None:
    """Print the moving frame and the invariants."""
    problem = read_model(arguments.model)["problem"]
    if problem.parts != [problem] and not arguments.latex:
        print(problem)
    for frame in (part.frame for part in problem.parts):
        if arguments.latex:
            print(frame.latex(), end="")
            continue
        print(frame)
        for name in ("gamma", "rho_bar_inv"):
            print(f"{name} = {list(getattr(frame, name))}")
        print(f"domain: {frame.domain}\nreduced domain: {frame.reduced_domain}")


def discover(arguments: Namespace) -> None:
    """Search for the symmetry; print it in words and as code."""
    given = read_model(arguments.model)["problem"]
    problem = Problem(given.system, given.objective, "auto", split=given.parts != [given])
    print(problem)
    if problem.parts != [problem]:
        print('\nEach part has its own symmetry. To use them, pass symmetry="auto".')
    elif code := symmetry_code(problem):
        print(f"\n{code}")


def check(arguments: Namespace) -> None:
    """Prove the invariance, and print each claim's verdict."""
    print(read_model(arguments.model)["problem"].invariance)


def generate(arguments: Namespace) -> None:
    """Write a pip package that solves the problem without SymPy."""
    model = read_model(arguments.model)
    options = _options(model, arguments)
    kernel = options.get("scheme", "linear"), options.get("dtype", "float32")
    engine = engine_of(model["problem"], *kernel)
    if engine.program.objective is MINIMIZE and options.get("outside", "clamp") != "clamp":
        engine = engine.changed(is_constrained=True)
    name = arguments.name or f"{arguments.model.stem.replace('-', '_').replace(' ', '_')}_solver"
    folder = arguments.output or Path(name)
    write_package(engine, derivation_of(model["problem"]).original, folder, name)
    print(f"wrote {folder}; run `pip install {folder.absolute()}`, then `import {name}`")


def solve(arguments: Namespace) -> None:
    """Solve, and save the solution."""
    output = _output(arguments, ".nc") if arguments.output or not arguments.store else None
    start = time.perf_counter()
    solution = _solved(arguments)
    print(f"{solution!r} in {time.perf_counter() - start:.2f} s")
    print(summary(solution))
    for line in str(solution.audit()).splitlines():
        print(textwrap.fill(line, 100))
    if output:
        solution.save(output)
        print(f"wrote {output}")


def plot(arguments: Namespace) -> None:
    """Draw a solution."""
    output = _output(arguments, ".png")
    solution = _solved(arguments) if arguments.model.suffix == ".py" else load(arguments.model)
    axes = arguments.axes and [_coordinate(key) for key in arguments.axes]
    at = {_coordinate(key): value for key, value in arguments.at}
    view: dict[str, Any] = {"axes": axes, "at": at}
    if output.suffix == ".html":
        solution.plot_html(output, **view)
    else:
        (solution.plot_3d if arguments.three_d else solution.plot)(
            output, k=arguments.k, t=arguments.t, **view
        )
    print(f"wrote {output}")


def export(arguments: Namespace) -> None:
    """Write a saved solution as plain C."""
    folder = arguments.output or Path()
    load(arguments.model).to_c(folder, arguments.name)
    print(f"wrote {folder / arguments.name}.h and {folder / arguments.name}.c")


def report(arguments: Namespace) -> None:
    """Write the derivation as LaTeX."""
    output = _output(arguments, ".tex")
    is_pdf = output.suffix == ".pdf"
    text = read_model(arguments.model)["problem"].latex(document=is_pdf or not arguments.fragment)
    output.write_bytes(_pdf(text) if is_pdf else text.encode())
    print(f"wrote {output}")


def manage_cache(arguments: Namespace) -> None:
    """Show or clear the cache of kernels."""
    files = cache.cached_files()
    kernels = sum(path.suffix == ".so" for path in files)
    size = format_bytes(sum(path.stat().st_size for path in files))
    print(f"{cache.cache_folder()}: {kernels} kernels, {size}")
    if arguments.action == "clear":
        for path in files:
            path.unlink(missing_ok=True)
        print("cleared")


def doctor(arguments: Namespace) -> None:
    """Test the compiler; show the vector path and the threads."""
    print(f"python       {platform.python_version()} on {platform.system()} {platform.machine()}")
    print(f"threads      {default_threads()}")
    print(f"memory       {format_bytes(available_memory())} available")
    print(f"cache        {cache.cache_folder()}")
    for name in ("sympy", "cython", "plotly", "scikit-image", "distributed"):
        try:
            print(f"{name:12} {version(name)}")
        except PackageNotFoundError:
            print(f"{name:12} not installed (optional)")
    toolchain = find_toolchain()
    print(f"compiler     {toolchain.version}")
    print(f"vector path  {vector_path()} (of {', '.join(available_paths())})")
    x = sp.Symbol("x")
    solution = Problem(System({x: x / 2}), Minimize(terminal=x)).solve(Grid(Axis(0, 8, 9)), 2)
    if solution.value([8]) != 2:
        raise CompileError("a test kernel computes a wrong value; check CC and CFLAGS")
    print("test kernel  builds and runs")


def _output(arguments: Namespace, suffix: str) -> Path:
    output: Path = arguments.output or Path(arguments.model.stem + suffix)
    if output.resolve() == arguments.model.resolve():
        raise ModelError(f"the output {output} would overwrite the input")
    if not output.parent.is_dir():
        raise ModelError(f"there is no folder {output.parent} to write {output.name} in")
    return output


def _coordinate(key: str) -> int | str:
    return int(key) if key.isdecimal() else key


def _options(model: dict[str, Any], arguments: Namespace) -> dict[str, Any]:
    options = model.get("options", {})
    if not isinstance(options, dict) or not set(options) <= _OPTIONS:
        raise ModelError(f"`options` must be a dict with keys among {', '.join(sorted(_OPTIONS))}")
    flags = {key: value for key, value in vars(arguments).items() if value is not None}
    return options | {key: flags[key] for key in _OPTIONS & set(flags)}


def _solved(arguments: Namespace) -> Solution:
    model = read_model(arguments.model)
    options = _options(model, arguments)
    options["parameters"] = dict(options.get("parameters") or {}) | dict(arguments.parameter)
    grid = Grid(*arguments.axis) if arguments.axis else model.get("grid")
    if arguments.around:
        grid = Around(arguments.around)
    elif grid is None and options.get("accuracy") is not None:
        grid = _anywhere(model["problem"])
    if not isinstance(grid, Grid | Around):
        raise ModelError(
            f"give --axis for each coordinate, --around or --accuracy, or define `grid` in "
            f"{arguments.model}"
        )
    if nodes := arguments.nodes:
        if isinstance(grid, Around):
            raise ModelError("--nodes needs axes, from --axis or from the model's `grid`")
        if len(nodes) not in (1, len(grid)):
            raise ModelError(f"--nodes takes one number, or one for each of the {len(grid)} axes")
        counts = (nodes[i % len(nodes)] for i in range(len(grid)))
        axes = [a if a.is_discrete else replace(a, n=n) for a, n in zip(grid, counts, strict=True)]
        grid = Grid(dict(zip(grid.names, axes, strict=True)) if grid.names else axes)
    if "horizon" not in vars(arguments) and "horizon" not in model:
        raise ModelError(f"give --horizon, or define `horizon` in {arguments.model}")
    horizon = vars(arguments).get("horizon", model.get("horizon"))
    return model["problem"].solve(grid, horizon, **options)


def _anywhere(problem: Problem) -> Around:
    """Return states near the boundaries of the objective's sets, to start a box around.

    They serve where the user gives no state to go by.
    """
    states = near_boundaries(engine_of(problem))
    if not len(states):
        raise ModelError("the objective has no set to choose a box by; give --around or --axis")
    return Boundaries(states)


def _pdf(text: str) -> bytes:
    if shutil.which("pdflatex") is None:
        raise SymgenError("a PDF needs pdflatex; install TeX, or write a .tex file")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "report.tex").write_text(text)
        command = "pdflatex -interaction=nonstopmode -halt-on-error -no-shell-escape report.tex"
        result = subprocess.run(command.split(), cwd=folder, capture_output=True, errors="replace")
        if result.returncode:
            raise SymgenError(f"pdflatex failed:\n{result.stdout[-1000:]}")
        return Path(folder, "report.pdf").read_bytes()
