"""Threads, forks, exits and memory. CI runs these on the newest Python too."""

import gc
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
from support import LINE, output_of, small_grid, start_python, u, walker, x, y

import symgen as sg
from symgen.common.concurrency import cached_property

pytestmark = small_grid
WALK = """
import os, sys, threading, time, warnings
import numpy as np, sympy as sp, symgen as sg
warnings.simplefilter("ignore")
x, y, u = sp.symbols("x y u")
def walk(gain=1, symmetry=None):
    system = sg.System({x: x + gain * u}, {u: [-1, 1]})
    return sg.Problem(system, sg.Stay(x**2 <= 4), symmetry)
line = sg.Grid(sg.Axis(-3, 3, 31))
"""


def test_threads_that_race_for_a_cached_value_get_the_same_one():
    barrier = threading.Barrier(4)

    class Holder:
        @cached_property
        def value(self):
            barrier.wait(10)
            return object()

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(lambda holder: holder.value, [Holder()] * 4))) == 1


def test_threads_query_a_solution_that_was_just_loaded(tmp_path):
    code = f"""{WALK}
from concurrent.futures import ThreadPoolExecutor
sys.setswitchinterval(1e-5)
solution = walk().solve(line, 3, store={str(tmp_path / "store")!r})
solution.save({str(tmp_path / "a.nc")!r})
states = np.random.default_rng(0).uniform(-2, 2, (50_000, 1))
for name in ["a.nc", "store"] * 5:
    loaded = sg.load(os.path.join({str(tmp_path)!r}, name))
    with ThreadPoolExecutor(4) as pool:
        answers = list(pool.map(loaded.control, [states] * 4))
    print((answers == solution.control(states)).all())
"""
    assert output_of(start_python(code)).split() == ["True"] * 10


@pytest.mark.slow
def test_a_program_may_end_during_a_solve():
    code = f"""{WALK}
system = sg.System.from_ode({{x: y, y: u - sp.sin(x)}}, 0.1, {{u: [-1, 0, 1]}})
solver = sg.Problem(system, sg.Minimize(x**2 + u**2)).compile()
grid, options = sg.Grid(*[sg.Axis(-3, 3, 1001)] * 2), dict(keep="first", threads=2)
threading.Thread(target=solver.solve, args=(grid, 10**6), kwargs=options, daemon=True).start()
time.sleep(0.5)
if not os.fork():
    sys.exit(0)
print(os.wait()[1])
"""
    assert [output_of(start_python(code)) for _ in range(2)] == ["0\n"] * 2


@pytest.mark.slow
def test_a_program_may_end_during_a_build_without_an_error(tmp_path):
    """The compiler fails once the exit has removed its folder, and the exit waits to see that."""
    compiler, sign = tmp_path / "cc", tmp_path / "compiling"
    compiler.write_text(f"""#!/bin/sh
[ "$1" = --version ] && exit 0
touch "{sign}"
while [ -e kernel.pyx ]; do sleep 0.05; done
exit 1
""")
    compiler.chmod(0o755)
    code = f"""import atexit
atexit.register(lambda: thread.join(30) or print(thread.is_alive()))
{WALK}
thread = threading.Thread(target=lambda: walk().solve(line, 2), daemon=True)
thread.start()
while thread.is_alive() and not os.path.exists({str(sign)!r}):
    time.sleep(0.05)
"""
    process = start_python(code, SYMGEN_CACHE_DIR=tmp_path, CC=compiler)
    assert process.communicate(timeout=300) == ("False\n", "")
    assert process.returncode == 0 and sign.exists()


@pytest.mark.slow
def test_a_thread_derives_and_builds_after_the_main_one_has_ended(tmp_path):
    code = f"""{WALK}
def work():
    threading.main_thread().join()
    walls = sg.Table.from_occupancy([[0, 1, 3]], [0, 0, 1])
    solution = walk(symmetry="auto").solve(line, 2)
    solution.save({str(tmp_path / "a.nc")!r})
    print(solution.contains([0]), walls.values[0])
threading.Thread(target=work).start()
"""
    assert output_of(start_python(code, SYMGEN_CACHE_DIR=tmp_path)) == "True 2.0\n"


@pytest.mark.slow
def test_a_child_that_is_forked_during_a_build_solves_and_leaves_the_build_alone(tmp_path):
    code = f"""{WALK}
import signal
walk().solve(line, 2)
builder = threading.Thread(target=lambda: print(walk(2).solve(line, 2, scheme="cubic").steps))
builder.start()
time.sleep(0.5)
if not os.fork():
    signal.alarm(120)
    sys.exit(not walk().solve(line, 2).contains([0]))
status = os.wait()[1]
builder.join()
print(status)
"""
    assert output_of(start_python(code, SYMGEN_CACHE_DIR=tmp_path)).split() == ["2", "0"]


def test_a_relative_compiler_builds_and_a_failed_build_is_not_the_caches_fault(
    tmp_path, monkeypatch
):
    (wrapper := tmp_path / "mycc").write_text('#!/bin/sh\nexec cc "$@"\n')
    wrapper.chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CC", "./mycc")
    assert walker().solve(LINE, 1).contains([0])
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with pytest.raises(sg.CompileError, match="TMPDIR"):
        walker().compile("nearest")


@pytest.mark.slow
def test_dropped_tables_are_freed(monkeypatch):
    monkeypatch.setattr("symgen.model.lookup.RELEASE_BYTES", 10**6)
    system, nodes = sg.System({x: x + u, y: y}, {u: [-1, 1]}), np.linspace(-3, 3, 200)
    grid, arrays = sg.Grid(*[sg.Axis(-3, 3, 7)] * 2), []
    for i in range(20):
        table = sg.Table([nodes, nodes], np.add.outer(nodes, nodes) + i / 10)
        arrays.append(weakref.ref(table.values.base))
        problem = sg.Problem(system, sg.Stay((table(x, y) <= 0) | sp.Eq(table(x, y), 99)))
        problem.solve(grid, 1).contains([0, 0])
    gc.collect()
    assert sum(array() is not None for array in arrays) <= 4


def test_what_does_not_fit_in_memory_is_refused():
    code = f"""{WALK}
import resource
solution = walk().solve(line, None)
resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9,) * 2)
for attempt in (
    lambda: sg.Table([np.arange(30_000)] * 2, np.zeros((30_000,) * 2, np.uint8)),
    lambda: sg.Table.from_occupancy([range(250)] * 3, np.tile(np.eye(250) > 0, (250, 1, 1))),
    lambda: solution.value(np.zeros((900_000_000, 1), np.int8)),
    lambda: solution.control(np.broadcast_to(0.0, (10**10, 1))),
    lambda: solution.rollout([0], steps=10**10),
    lambda: solution.audit(10**10),
):
    try:
        attempt()
    except sg.ModelError as error:
        print("of memory" in str(error))
"""
    assert output_of(start_python(code)).split() == ["True"] * 6
