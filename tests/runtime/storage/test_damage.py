"""Stores and files that have been changed give an error, and never a wrong answer."""

import json
import os
import shutil

import numpy as np
import pytest
import xarray as xr
from lowering.test_objectives import reach
from support import DATA, LINE, output_of, resized, small_grid, start_python, walker

import symgen as sg
from symgen.runtime.solve import iteration

pytestmark = small_grid
OLD = {1: DATA / "version_1.store", 2: DATA / "version_2_without_digests.store"}
LONG = resized(LINE, 300_001)  # its layers are mapped, where short ones are read


def zeroed(path):
    with path.open("rb+") as file:
        file.seek(160)
        file.write(bytes(32))


def swapped(path):
    shutil.copyfile(path.with_name("to_go_000000.npy"), path)


def foreign(path):
    grid = sg.load(path.parent).grid
    walker().solve(grid, 4, store=path.parent.with_name("other"), parameters={"b": 9})
    shutil.copyfile(path.parent.with_name("other") / path.name, path)


DAMAGES = {
    "zeroed": zeroed,
    "cut": lambda path: os.truncate(path, 150),
    "stripped": lambda path: os.truncate(path, path.stat().st_size - 32),
    "deleted": os.remove,
    "swapped": swapped,
    "foreign": foreign,
}


@pytest.mark.parametrize("grid", [LINE, LONG], ids=["read", "mapped"])
@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_layer_is_refused_and_then_computed_again(damage, grid, tmp_path, monkeypatch):
    folder = tmp_path / "store"
    expected = np.array(walker().solve(grid, 4, store=folder).values)
    DAMAGES[damage](folder / "to_go_000003.npy")
    with pytest.raises(sg.SymgenError, match=r"to_go_000003.npy cannot be read"):
        sg.load(folder).contains([9], k=1)
    steps, record = [], iteration._record
    monkeypatch.setattr(iteration, "_record", lambda *a: steps.append(a[3]) or record(*a))
    walker().solve(grid, 4, store=folder)
    assert steps == [1, 0]
    np.testing.assert_array_equal(sg.load(folder).values, expected)


@pytest.mark.parametrize(("horizon", "keep"), [(5, "first"), (None, "all")])
def test_a_store_without_all_layers_is_mended_from_the_start(horizon, keep, tmp_path):
    first = reach().solve(LINE, horizon, keep=keep, store=tmp_path)
    expected = np.array(first.values)
    zeroed(sorted(tmp_path.glob("*.npy"))[-1])
    reach().solve(LINE, horizon, keep=keep, store=tmp_path)
    np.testing.assert_array_equal(sg.load(tmp_path).values, expected)


def test_a_mapped_layer_that_is_cut_later_is_an_error_and_no_crash(tmp_path):
    solution = walker().solve(LONG, 2, store=tmp_path)
    assert not solution.contains([9])
    os.truncate(tmp_path / "to_go_000002.npy", 200)
    with pytest.raises(sg.SymgenError, match="wrong length"):
        solution.contains([9])


@pytest.mark.parametrize("version", [None, 1, 2])
def test_a_folder_that_is_used_again_does_not_answer_for_the_old_solve(version, tmp_path):
    folder = tmp_path / "store"
    if version:
        shutil.copytree(OLD[version], folder)
    else:
        walker().solve(LINE, 3, store=folder)
    old = sg.load(folder)
    shutil.rmtree(folder)
    if version:
        shutil.copytree(OLD[3 - version], folder)
    else:
        walker().solve(LINE, 3, store=folder, parameters={"b": 9.5})
    with pytest.raises(sg.SymgenError, match="another solve"):
        old.values[0]


@pytest.mark.parametrize("version", [None, 2])
@pytest.mark.parametrize(
    "edit",
    [
        {"steps": 9},
        {"steps": 2},
        {"kept": [0, 3]},
        {"kept": None},
        {"findings": 1},
        {"finished": False},
    ],
)
def test_an_edited_progress_file_is_refused(edit, version, tmp_path):
    folder = tmp_path / "store"
    if version:
        shutil.copytree(OLD[2], folder)
    else:
        walker().solve(LINE, 3, store=folder)
    path = folder / "progress.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | edit))
    with pytest.raises(sg.SymgenError, match=r"progress\.json cannot be read"):
        sg.load(folder)
    with pytest.raises(sg.SymgenError, match="Delete that file"):
        walker().solve(LINE, 3, store=folder)
    path.unlink()
    assert walker().solve(LINE, 3, store=folder).contains([[3], [4]]).tolist() == [True, False]


def test_an_edited_description_is_refused(tmp_path):
    walker().solve(LINE, 3, store=tmp_path)
    path = tmp_path / "problem.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"grid": [[-20, 20, 21, False]]}))
    with pytest.raises(sg.SymgenError, match=r"problem\.json was changed"):
        sg.load(tmp_path)


def test_a_store_without_digests_resumes_after_a_cut(tmp_path):
    folder = shutil.copytree(OLD[2], tmp_path / "store")
    os.truncate(folder / "to_go_000002.npy", 150)
    walker().solve(LINE, 3, store=folder)
    np.testing.assert_array_equal(sg.load(folder).values, sg.load(OLD[2]).values)


def test_layers_hold_no_file_open(tmp_path):
    walker().compile()
    code = f"""
import resource
from support import *
resource.setrlimit(resource.RLIMIT_NOFILE, (24, 24))
walker().solve(resized(LINE, 300_001), 40, store={str(tmp_path)!r}, audit=False)
print(len(list(sg.load({str(tmp_path)!r}).values)))
"""
    assert output_of(start_python(code)) == "41\n"


@pytest.fixture
def rewritten(tmp_path):
    """The game's file, after xarray has done something to it."""

    def load(solution, change):
        solution.save(tmp_path / "a.nc")
        with xr.open_dataset(tmp_path / "a.nc") as data:
            change(data, *data.value.dims[1:]).to_netcdf(tmp_path / "b.nc")
        return sg.load(tmp_path / "b.nc")

    return load


@pytest.mark.parametrize(
    "change",
    [
        lambda data, x, y, angle: data.sortby([x, "k"], ascending=False),
        lambda data, x, y, angle: data.transpose(y, x, "k", ...),
        lambda data, x, y, angle: data.roll({angle: 7}, roll_coords=True),
    ],
)
def test_a_file_is_read_by_its_coordinates(change, game, rewritten):
    np.testing.assert_array_equal(rewritten(game, change).values, game.values)


@pytest.mark.parametrize(
    "change",
    [
        lambda data, x, y, angle: data.assign_coords({x: data[x] + 0.1}),
        lambda data, x, y, angle: data.isel({y: slice(1, None)}),
        lambda data, x, y, angle: data.isel(k=[0, 1]),
        lambda data, x, y, angle: data.assign_coords(k=data.k + 1),
        lambda data, x, y, angle: data.drop_vars(angle),
    ],
)
def test_a_file_with_other_coordinates_is_refused(change, game, rewritten):
    with pytest.raises(sg.SymgenError, match="cannot be read"):
        rewritten(game, change)


def test_a_fixed_point_that_lost_a_layer_is_refused(rewritten):
    with pytest.raises(sg.SymgenError, match="steps that were saved"):
        rewritten(reach().solve(LINE, None), lambda data, x: data.drop_isel(k=2))
