"""Each process here starts afresh, with a cache of its own."""

import multiprocessing
import os
import signal
import time

import pytest
from support import LINE, output_of, start_python, walker

import symgen as sg
from symgen.codegen.toolchain import find_toolchain

SOLVE = """
import symgen as sg, sympy as sp
x, y = sp.symbols("x y")
problem = sg.Problem(sg.System({x: x, y: y - 1}), sg.Stay(y > x), sg.groups.translations([x, y]))
print(problem.solve(sg.Grid(sg.Axis(-5, 5, 11)), 2).value([1, 4]))
"""


@pytest.fixture
def logging_compiler(tmp_path):
    """A compiler that notes each source that it is given."""
    script = tmp_path / "cc"
    script.write_text(
        f'#!/bin/sh\ncase "$*" in *" kernel.c "*) echo >> "{tmp_path}/log";; esac\nexec cc "$@"\n'
    )
    script.chmod(0o755)
    (tmp_path / "log").touch()
    return script, lambda: len((tmp_path / "log").read_text())


@pytest.mark.slow
def test_a_killed_build_then_eight_at_once_then_a_damaged_entry(tmp_path, logging_compiler):
    compiler, builds = logging_compiler
    folder = tmp_path / "a cache"
    (tmp_path / "some temp").mkdir()
    environment = {"SYMGEN_CACHE_DIR": folder, "CC": compiler, "TMPDIR": tmp_path / "some temp"}
    victim = start_python(SOLVE, **environment)
    while builds() == 0:
        assert victim.poll() is None, victim.communicate()
        time.sleep(0.02)
    os.killpg(victim.pid, signal.SIGKILL)
    victim.wait()

    crowd = [start_python(SOLVE, **environment) for _ in range(8)]
    assert [output_of(process) for process in crowd] == ["-1.0\n"] * 8
    assert builds() == 2

    for path in [*folder.glob("*/*.so"), *folder.glob("*/*.pickle")]:
        path.write_bytes(path.read_bytes()[:-100])
    assert output_of(start_python(SOLVE, **environment)) == "-1.0\n"
    assert builds() == 3

    unable_to_derive = "import symgen.api.analysis; symgen.api.analysis.group_of = None" + SOLVE
    assert output_of(start_python(unable_to_derive, **environment)) == "-1.0\n"
    assert builds() == 3


@pytest.mark.slow
def test_a_cache_that_cannot_be_written(tmp_path):
    (tmp_path / "file").touch()
    out, error = start_python(SOLVE, SYMGEN_CACHE_DIR=tmp_path / "file" / "cache").communicate()
    assert out == "-1.0\n"
    assert "cannot be written" in error


def test_the_key_covers_flags_compiler_and_processor(monkeypatch, logging_compiler):
    seen = {find_toolchain()}
    for name, value in (("CFLAGS", "-DOTHER"), ("CC", str(logging_compiler[0]))):
        monkeypatch.setenv(name, value)
        seen.add(find_toolchain())
    assert len(seen) == 3
    monkeypatch.setenv("SYMGEN_SIMD", "portable")
    assert "-DSYMGEN_PORTABLE" in find_toolchain().flags


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("CC", "no-such-compiler", "apt install"),
        ("SYMGEN_SIMD", "mmx", "runs only"),
        ("CFLAGS", "--nonsense", "did not build"),
    ],
)
def test_a_broken_toolchain_is_explained(name, value, message, monkeypatch):
    monkeypatch.setenv(name, value)
    with pytest.raises(sg.CompileError, match=message):
        walker().compile()


def solved_value(nodes):
    return walker().solve(sg.Grid(sg.Axis(-10, 10, nodes)), 2, threads=2).value([1])


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_solves():
    walker().solve(LINE, 2)
    expected = solved_value(200_001)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(solved_value, [200_001]).get(120) == expected


@pytest.mark.slow
def test_an_edit_compiles_only_its_own_formulas(tmp_path):
    def counts(code):
        output_of(start_python(code, SYMGEN_CACHE_DIR=tmp_path))
        return [len(list(tmp_path.glob(f"kernels/*.{suffix}"))) for suffix in ("c", "o", "so")]

    assert counts(SOLVE) == [1, 1, 1]
    assert counts(SOLVE.replace("y - 1", "y - 2")) == [1, 1, 2]
