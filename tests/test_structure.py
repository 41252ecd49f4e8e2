"""The shape of the code: its layers, its names, its warnings and its log."""

import ast
import graphlib
import inspect
import itertools
import logging
import re
import sys
import sysconfig
from collections import Counter

import dubins
import pytest
import sympy as sp
from support import LINE, ROOT, a, run, small_grid, tool, u, w, x, y

import symgen as sg
from symgen.api.kernels import kernel_source
from symgen.api.problem import engine_of
from symgen.codegen.build import write_sources
from symgen.codegen.processor import available_paths, compiler_flags
from symgen.ir.operations import OPERATIONS

SOURCES = sorted((ROOT / "symgen").rglob("*.py"))
# Each imports only from those before it.
LAYERS = [
    *("errors", "common", "ir", "model", "symmetry", "lowering", "codegen", "runtime", "report"),
    *("groups", "api", "__init__", "cli", "__main__"),
]
PARTS = {
    "symmetry": ["__init__", "algebra", "groups", "proof", "frames", "mirrors", "discovery"],
    "runtime": [
        *(
            "__init__",
            "core",
            "margins",
            "noise",
            "timing",
            "setup",
            "checks",
            "storage",
            "solve",
            "search",
        ),
        *(
            "audit",
            "refinement",
            "queries",
            "part_solver",
            "split",
            "updates",
            "base_solution",
            "base_solver",
        ),
    ],
}
WITHOUT_SYMPY = {"errors", "common", "ir", "runtime"}


def imported_by(text, package):
    """The full name of all that is imported, however that is spelt."""
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


def test_imports_point_one_way():
    assert list(imported_by("from .. import cli", ("symgen", "model"))) == [["symgen", "cli"]]
    for path in SOURCES:
        parts = path.relative_to(ROOT).with_suffix("").parts
        layer = parts[1]
        for top, *rest in imported_by(path.read_text(), parts[:-1]):
            if top == "symgen":
                other = rest[0] if rest and rest[0] in LAYERS else "__init__"
                assert LAYERS.index(other) <= LAYERS.index(layer), (path, other)
                if other == layer in PARTS:
                    assert PARTS[layer].index(rest[1]) <= PARTS[layer].index(parts[2]), (path, rest)
                assert other in WITHOUT_SYMPY or layer not in WITHOUT_SYMPY, (path, other)
            assert top != "sympy" or layer not in WITHOUT_SYMPY, path


def test_no_modules_import_each_other_in_a_circle():
    modules = {path.relative_to(ROOT).with_suffix("").parts: path for path in SOURCES}
    imports = {
        module: {
            tuple(name[:length])
            for name in imported_by(path.read_text(), module[:-1])
            for length in (-1, None)
        }
        & modules.keys()
        for module, path in modules.items()
    }
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(modules)


def test_no_module_or_public_class_is_named_twice():
    trees = [ast.parse(path.read_text()) for path in SOURCES]
    classes = [node.name for tree in trees for node in tree.body if isinstance(node, ast.ClassDef)]
    names = Counter([path.stem for path in SOURCES if path.stem != "__init__"] + classes)
    assert [name for name, count in names.items() if count > 1] == []


def test_an_operation_from_libm_stands_in_its_row_alone():
    files = [*SOURCES, *(ROOT / "templates").rglob("*.*")]
    assert OPERATIONS["erfc"].by_lanes
    assert [path.name for path in files if "erfc" in path.read_text()] == ["operations.py"]


def test_few_files_ask_which_kind_of_objective_they_have():
    asks = r"\bis_(cost|chance|minimize|peak)\b|isinstance\([^)]*(Minimize|Chance|Reach|Stay|Peak)"
    files = [*SOURCES, *(ROOT / "templates").rglob("*.*")]
    assert len([path for path in files if re.search(asks, path.read_text())]) <= 15


def test_public_arguments_have_types():
    public = [getattr(sg, name) for name in sg.__all__] + [
        vars(sg.groups)[n] for n in sg.groups.__all__
    ]
    functions = [item for item in public if inspect.isfunction(item)]
    for item in filter(inspect.isclass, public):
        members = [getattr(item, name) for name in ["__init__", *dir(item)]]
        functions += [m for m in members if inspect.isfunction(m) or inspect.ismethod(m)]
    assert len(functions) > 40
    for function in functions:
        for argument in inspect.signature(function).parameters.values():
            assert argument.kind != argument.VAR_KEYWORD, function
            assert str(argument.annotation) != "typing.Any", (function, argument)


def problem(objective):
    system = sg.System({x: x + u, y: y + w * sp.sin(a)}, {u: [-1, 1]}, {w: [0, 1]}, {a: 0.123})
    return sg.Problem(system, objective, sg.groups.translations([x, y]))


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.slow
def test_kernels_build_with_no_warning(compiler, tmp_path, monkeypatch):
    table = sg.Table([0, 1], [0, 1])
    engines = [
        engine_of(dubins.problem),
        engine_of(dubins.problem, "cubic"),
        engine_of(problem(sg.Minimize(table(x - y), within=x > y)), "nearest", "float64"),
        engine_of(problem(sg.Reach(table(x - y))), "certified"),
    ]
    include = sysconfig.get_path("include")
    for engine, path in zip(engines, itertools.cycle(available_paths())):
        monkeypatch.setenv("SYMGEN_SIMD", path)
        write_sources(kernel_source(engine).text, tmp_path)
        run(sys.executable, "-m", "cython", "--force", "-Werror", "kernel.pyx", cwd=tmp_path)
        flags = compiler_flags()
        assert "-Wall" in flags and "-w" not in flags
        run(tool(compiler), *flags, "-Werror", "-I", include, "-c", "kernel.c", cwd=tmp_path)


@small_grid
def test_the_log_shows_each_stage_with_its_time(caplog, tmp_path, monkeypatch):
    monkeypatch.setenv("SYMGEN_CACHE_DIR", str(tmp_path))
    with caplog.at_level(logging.INFO, "symgen"):
        problem(sg.Stay(x > y)).solve(LINE, 1)
    stages = [re.fullmatch(r"(\w+).*: \d+\.\d+ s", message)[1] for message in caplog.messages]
    wanted = ["check", "prove", "derive", "lower", "write", "compile", "run"]
    assert list(dict.fromkeys(stage for stage in stages if stage in wanted)) == wanted
