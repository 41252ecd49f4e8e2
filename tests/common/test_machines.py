"""Limits, signals and file systems as other machines have them."""

import errno
import fcntl
import os
from fractions import Fraction

import numpy as np
import pytest
from support import LINE, interrupted, output_of, resized, start_python, walker

import symgen as sg
from symgen.codegen import cache
from symgen.codegen.processor import compiler_flags
from symgen.common import machine
from symgen.runtime.storage.store import open_store

GB = 10**9


@pytest.fixture
def cgroups(tmp_path, monkeypatch):
    def make(own, files):
        for name, text in (files | {"self/cgroup": own}).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{text}\n")
        machine._quotas.cache_clear()

    monkeypatch.setattr(machine, "PROC", tmp_path)
    monkeypatch.setattr(machine, "CGROUPS", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    return make


def test_a_limit_above_the_process_own_cgroup_counts(cgroups):
    files = {
        "slurm/job_7/step_0/memory.max": "max",
        "slurm/job_7/memory.max": GB,
        "slurm/job_7/memory.current": GB // 2,
        "slurm/job_7/memory.stat": f"anon 5\ninactive_file {GB // 10}\nactive_file {GB // 5}",
        "slurm/cpu.max": "250000 100000",
        "slurm/job_7/cpu.max": "max 100000",
    }
    cgroups("0::/slurm/job_7/step_0", files)
    assert machine.available_memory() == 0.8 * GB and machine.default_threads() == 3
    with pytest.raises(sg.ModelError, match="800 MB is available to this job"):
        walker().solve(resized(LINE, 10**6), 250)


def test_cgroups_of_the_first_version(cgroups):
    files = {
        "memory/memory.limit_in_bytes": 2**63 - 4096,
        "memory/slurm/memory.limit_in_bytes": GB,
        "memory/slurm/memory.usage_in_bytes": GB // 4,
        "cpu/cpu.cfs_quota_us": 50000,
        "cpu/cpu.cfs_period_us": 100000,
    }
    cgroups("5:memory:/slurm/job_7\n3:cpu,cpuacct:/docker/1f\n1:name=systemd:/", files)
    assert machine.available_memory() == 0.75 * GB and machine.default_threads() == 1
    cgroups("3:cpu,cpuacct:/", {"cpu/cpu.cfs_quota_us": -1})
    assert machine.default_threads() == 64


@pytest.mark.skipif(not os.path.exists("/proc/self/status"), reason="only Linux enforces it")
@pytest.mark.parametrize(("kind", "flag"), [("AS", "-v"), ("DATA", "-d")])
def test_ulimit_counts(kind, flag):
    code = f"""
import resource
from support import *
resource.setrlimit(resource.RLIMIT_{kind}, (3 * 10**9,) * 2)
with pytest.raises(sg.ModelError) as caught:
    walker().solve(resized(LINE, 10**6), 740)
print(caught.value)
"""
    assert f"under ulimit {flag}" in output_of(start_python(code, OPENBLAS_NUM_THREADS=1))


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP])
def test_a_file_system_without_locks(code, tmp_path, monkeypatch):
    solver = walker().compile()

    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setenv("SYMGEN_CACHE_DIR", str(tmp_path / "cache"))
    assert cache.fetch_file("kernels", "key", ".so", lambda: b"made").is_relative_to(tmp_path)
    assert solver.solve(LINE, 3, store=tmp_path / "store").contains([3])


def test_one_solve_at_a_time_writes_to_a_store(tmp_path):
    job = walker().solve(LINE, 3)._solved.job
    with open_store(tmp_path, job), pytest.raises(sg.SymgenError, match="another solve is writing"):
        walker().solve(LINE, 3, store=tmp_path)


def test_ctrl_c_stops_a_batch_that_would_take_hours():
    code = """
from support import *
problem = sg.Problem(sg.System({x: x + u}, {u: np.linspace(-1, 1, 20_000)}), sg.Stay(abs(x) <= 6))
solution, states = problem.solve(LINE, 1), np.zeros((10**7, 1))
try:
    print("asking", flush=True)
    solution.control(states)
except KeyboardInterrupt:
    print("stopped")
"""
    assert interrupted(code, "asking\n") == ("stopped\n", "")


def test_ctrl_c_stops_the_command_while_it_imports():
    code = """
import contextlib, signal, sys
class Swallower:
    def find_spec(self, name, *_):
        if name in ("numpy", "sympy"):
            with contextlib.suppress(BaseException):
                signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Swallower())
from symgen.cli import main
main(["doctor"])
"""
    process = start_python(code)
    assert process.communicate() == ("", "symgen: interrupted\n") and process.returncode == 130


@pytest.mark.parametrize("bad", [["x"], [1, 2], 3.0, [10**400]])
def test_one_bad_row_is_named_in_a_short_message(bad):
    rows = [[0.5]] * 100_000
    rows[77_777] = bad
    with pytest.raises(sg.ModelError, match="entry 77777") as caught:
        walker().solve(LINE, 1).contains(rows)
    assert len(str(caught.value)) < 300


def test_a_long_argument_is_cut_in_a_message():
    many, solution = list(range(100_000)), walker().solve(LINE, 1)
    for wrong in (
        lambda: solution.value([0], k=many),
        lambda: walker().solve(many, 1),
        lambda: walker().solve(LINE, 1, parameters=many),
        lambda: sg.Axis.discrete([0, *many]),
        lambda: sg.Minimize(probabilities=many),
    ):
        with pytest.raises(sg.ModelError) as caught:
            wrong()
        assert len(str(caught.value)) < 400


@pytest.mark.parametrize(
    ("lo", "hi", "n"), [(-0.1, 1.5, 161), (-3.1, 2 * np.pi - 3.1, 97), (1e-9, 7e5, 12)]
)
def test_nodes_are_the_nearest_floats_with_no_long_double(lo, hi, n, monkeypatch):
    monkeypatch.delattr(np, "longdouble")
    start, stop = Fraction(str(lo)), Fraction(str(hi))
    assert sg.Axis(lo, hi, n).nodes.tolist() == [
        float(start + (stop - start) * i / (n - 1)) for i in range(n)
    ]


def test_a_universal_build_gives_its_vector_flags_to_one_half(monkeypatch):
    monkeypatch.setattr("platform.system", lambda: "Darwin")
    flags = compiler_flags("avx2")
    for flag in ("-DSYMGEN_AVX2", "-mavx2", "-mfma"):
        assert flags[flags.index(flag) - 1] == "-Xarch_x86_64"


def test_a_cached_kernel_needs_no_compiler(tmp_path):
    walker().solve(LINE, 3).save(tmp_path / "a.nc")
    code = f"""
from support import *
print(sg.load({str(tmp_path / "a.nc")!r}).contains([3]), walker().solve(LINE, 2).contains([4]))
with pytest.raises(sg.CompileError, match="needs a C compiler"):
    sg.Problem(sg.System({{x: x / 77}}), sg.Stay(x > 0)).compile()
"""
    assert output_of(start_python(code, PATH=tmp_path)) == "True True\n"


@pytest.mark.slow
def test_fast_math_from_anywhere_leaves_the_process_as_it_was(tmp_path):
    (wrapper := tmp_path / "cc").write_text('#!/bin/sh\nexec cc -Ofast -ffast-math "$@"\n')
    wrapper.chmod(0o755)
    code = "from support import *; walker().solve(LINE, 1); print(float('1e-310') * float('1'))"
    flags = dict.fromkeys(("CFLAGS", "CPPFLAGS", "LDFLAGS"), "-funsafe-math-optimizations")
    assert output_of(start_python(code, CC=wrapper, **flags)) == "1e-310\n"
