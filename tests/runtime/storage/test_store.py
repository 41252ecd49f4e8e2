import errno
import json
import shutil
import signal
import time

import dubins
import numpy as np
import pytest
from lowering.test_objectives import reach
from support import DATA, LINE, interrupted, resized, small_grid, start_python, u, w, walker, x, y

import symgen as sg
from symgen.runtime.solve import iteration
from symgen.runtime.storage import layer_files


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_store_holds_the_layers_and_opens_lazily(game, tmp_path):
    stored = dubins.problem.solve(dubins.grid, 10, store=tmp_path / "a store")
    loaded = sg.load(tmp_path / "a store")
    for solution in (stored, loaded):
        np.testing.assert_array_equal(solution.values, game.values)
        assert not solution.values[3].flags.owndata
    (tmp_path / "a store" / "to_go_000002.npy").write_bytes(b"cut")
    damaged = sg.load(tmp_path / "a store")
    np.testing.assert_array_equal(damaged.values[0], game.values[0])
    with pytest.raises(sg.SymgenError, match="damaged"):
        damaged.values[8]


@pytest.mark.slow
def test_a_killed_solve_resumes(tmp_path, monkeypatch):
    grid, folder = resized(dubins.grid, 83), tmp_path / "store"
    solver = dubins.problem.compile()
    code = f"""
from dubins import *
from support import resized
problem.solve(resized(grid, 83), 150, outside="safe", keep="first", store={str(folder)!r})
"""
    process = start_python(code)
    while not any(folder.glob("to_go_00001*")):
        assert process.poll() is None, process.communicate()
        time.sleep(0.005)
    process.kill()
    assert process.wait() == -signal.SIGKILL
    with pytest.raises(sg.SymgenError, match="unfinished"):
        sg.load(folder)
    expected = solver.solve(grid, 150, outside="safe", keep="first")
    steps, record = [], iteration._record
    monkeypatch.setattr(
        iteration, "_record", lambda *given: steps.append(given[3]) or record(*given)
    )
    resumed = solver.solve(grid, 150, outside="safe", keep="first", store=folder, audit=False)
    np.testing.assert_array_equal(resumed.values, expected.values)
    assert 0 < len(steps) <= 141
    assert len(list(folder.glob("*.npy"))) <= 3


@small_grid
@pytest.mark.parametrize(
    ("problem", "horizon", "scheme"), [(walker, 5, "certified"), (reach, None, "linear")]
)
@pytest.mark.filterwarnings("ignore:the certified scheme proves next to nothing")
def test_a_full_disk_loses_no_finished_layer(problem, horizon, scheme, tmp_path, monkeypatch):
    solver, write = problem().compile(scheme), layer_files.write_layer
    written = []

    def until_full(file, *layer):
        if len(written) == 3:
            file.write(b"half")
            raise OSError(errno.ENOSPC, "No space left on device")
        written.append(write(file, *layer))

    with monkeypatch.context() as patch:
        patch.setattr(layer_files, "write_layer", until_full)
        with pytest.raises(sg.SymgenError, match=r"No space left.*resume"):
            solver.solve(LINE, horizon, store=tmp_path)
    assert len(list(tmp_path.glob("*.npy"))) == 3 and not list(tmp_path.glob(".*.partial"))
    resumed, expected = solver.solve(LINE, horizon, store=tmp_path), solver.solve(LINE, horizon)
    np.testing.assert_array_equal(resumed.values, expected.values)
    np.testing.assert_array_equal(resumed.control([[-5], [2]]), expected.control([[-5], [2]]))


def test_another_solves_store_is_refused_and_left_untouched(tmp_path):
    walker().solve(LINE, 2, store=tmp_path / "store")
    before = contents(tmp_path / "store")
    for word, solve in {
        "grid": lambda **to: walker().solve(resized(LINE, 22), 2, **to),
        "parameters": lambda **to: walker().solve(LINE, 2, parameters={"b": 5}, **to),
        "problem": lambda **to: reach().solve(LINE, 2, **to),
    }.items():
        with pytest.raises(sg.SymgenError, match=f"another {word}"):
            solve(store=tmp_path / "store")
    with pytest.raises(sg.SymgenError, match="not a symgen store"):
        walker().solve(LINE, 2, store=tmp_path)
    assert contents(tmp_path / "store") == before and len(list(tmp_path.iterdir())) == 1


def test_a_sweep_solves_for_each_parameter_value():
    solutions = walker().compile().sweep(LINE, 2, {"b": [4, 7], "a": [0, 1]})
    assert [s.parameters for s in solutions[:2]] == [{"a": 0, "b": 4}, {"a": 1, "b": 4}]
    assert [int((s.values[0] <= 0).sum()) for s in solutions] == [5, 5, 11, 11]


def test_ctrl_c_stops_a_solve_that_would_take_hours():
    dubins.problem.compile()
    code = """
from dubins import *
from support import resized
solver = problem.compile()
try:
    print("solving", flush=True)
    solver.solve(resized(grid, 200), 10**6, keep="first")
except KeyboardInterrupt:
    print("stopped")
"""
    assert interrupted(code, "solving\n") == ("stopped\n", "")


def test_the_progress_bar_is_silent_off_a_terminal(capsys):
    walker().solve(LINE, 3)
    assert capsys.readouterr().err == ""
    walker().solve(LINE, 3, progress=True)
    assert "100%" in capsys.readouterr().err


def test_a_store_of_version_1_resumes(tmp_path):
    folder = shutil.copytree(DATA / "version_1.store", tmp_path / "store")
    progress = json.loads((folder / "progress.json").read_text())
    (folder / "progress.json").write_text(
        json.dumps(progress | {"steps": 1, "kept": [0, 1], "finished": False})
    )

    def walkers(limit):
        system = sg.System({x: x + u, y: y + w}, {u: [-1, 0, 1]}, {w: [-2, 0, 2]})
        return sg.Problem(system, sg.Stay(abs(y - x) <= limit), sg.groups.translations([x, y]))

    with pytest.raises(sg.SymgenError, match="another problem"):
        walkers(5).solve(LINE, 3, store=folder)
    resumed = walkers(6).solve(LINE, 3, store=folder)
    np.testing.assert_array_equal(resumed.values, sg.load(DATA / "version_1.store").values)
