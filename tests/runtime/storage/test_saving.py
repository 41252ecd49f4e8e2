"""What saving and pickling leave as it was."""

import errno
import os
import pickle
import stat
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy as sp
import xarray as xr
from support import LINE, resized, small_grid, u, walker

import symgen as sg

pytestmark = small_grid


def test_a_mode_and_both_kinds_of_link_stay(tmp_path):
    first, hard, soft = (tmp_path / name for name in ("first.nc", "hard.nc", "soft.nc"))
    soft.symlink_to(first.name)
    walker().solve(LINE, 1).save(soft)
    first.chmod(0o640)
    walker().solve(resized(LINE, 2001), 2).save(soft)
    assert soft.is_symlink() and stat.S_IMODE(first.stat().st_mode) == 0o640
    hard.hardlink_to(first)
    walker().solve(LINE, 3).save(hard)
    assert hard.samefile(first) and sg.load(first).horizon == 3


def test_a_full_disk_leaves_a_linked_file_as_it_was(tmp_path, monkeypatch):
    walker().solve(LINE, 1).save(path := tmp_path / "a.nc")
    (tmp_path / "b.nc").hardlink_to(path)
    before = path.read_bytes()

    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "pwrite", full)
    with pytest.raises(sg.SymgenError, match="No space"):
        walker().solve(resized(LINE, 2001), 2).save(path)
    assert path.read_bytes() == before


def test_a_pipe_is_written_to(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with ThreadPoolExecutor(1) as beside:
        read = beside.submit(pipe.read_bytes)
        walker().solve(LINE, 2).save(pipe)
    (tmp_path / "copy.nc").write_bytes(read.result())
    assert pipe.is_fifo() and sg.load(tmp_path / "copy.nc").horizon == 2


def named(name):
    s = sp.Symbol(name)
    return sg.Problem(sg.System({s: s + u}, {u: [-1, 1]}), sg.Stay(abs(s) <= 6)), s


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_a_greek_name_reads_back(engine, tmp_path):
    problem, theta = named("θ")
    problem.solve(LINE, 1, outside={theta: ("safe", "unsafe")}).save(tmp_path / "a.nc")
    with xr.open_dataset(tmp_path / "a.nc", engine=engine) as data:
        assert data[data.value.dims[1]].long_name == "θ" and "θ" in data.outside


@pytest.mark.parametrize("name", ["R&D", "car#1", "5%$", "a{b", "x^2~", "p\\q", "it's"])
def test_any_name_is_drawn(name, tmp_path):
    problem, s = named(name)
    solution = problem.solve(LINE, 1)
    figure = solution.plot(tmp_path / "a.png")
    solution.plot_rollout(solution.rollout([0]), [(s, s)], tmp_path / "b.png")
    assert name[0] in figure.axes[0].get_xlabel() and (tmp_path / "b.png").stat().st_size


@pytest.mark.parametrize("options", [{}, {"keep": "first"}, {"scheme": "certified"}])
def test_a_pickle_holds_each_layer_once(options):
    solution = walker().solve(resized(LINE, 200_001), 3, **options)
    values, held = (
        np.array(solution.values),
        sum(a.nbytes for a in solution._solved.result.layers.values()),
    )
    data = pickle.dumps(solution)
    copy = pickle.loads(data)
    assert len(data) < held + 10_000 and not copy.values[0].flags.writeable
    np.testing.assert_array_equal(copy.values, values)
    np.testing.assert_array_equal(copy.control([[-2], [2]]), solution.control([[-2], [2]]))


def test_a_pickle_of_a_store_holds_its_path(tmp_path):
    solution = walker().solve(resized(LINE, 200_001), 3, store=tmp_path)
    assert solution.contains([3]) and len(data := pickle.dumps(solution)) < 10_000
    assert pickle.loads(data).contains([[3], [4]]).tolist() == [True, False]
