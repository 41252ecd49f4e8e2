import json
import shutil

import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from lowering.test_objectives import reach
from support import (
    DATA,
    LINE,
    at_random_poses,
    beyond_grid,
    output_of,
    small_grid,
    start_python,
    walker,
)

import symgen as sg
from symgen.ir.encoding import parse_program, program_text


@pytest.fixture
def saved(game, tmp_path):
    game.save(tmp_path / "game.nc")
    return tmp_path / "game.nc"


@beyond_grid
def test_a_loaded_solution_answers_as_the_first_one(game, saved):
    loaded, random = sg.load(saved), np.random.default_rng(0)
    states = at_random_poses(random.uniform([0, -0.4, 0], [1.2, 0.4, 7], (200, 3)), random)
    np.testing.assert_array_equal(loaded.values, game.values)
    np.testing.assert_array_equal(loaded.value(states, 4), game.value(states, 4))
    np.testing.assert_array_equal(loaded.rollout(states).states, game.rollout(states).states)
    assert (loaded.grid, loaded.horizon, loaded.parameters) == (game.grid, 10, {"L": 1})


def test_loading_needs_no_model_file(game, saved):
    state = [0, 0, 0, 0.9, 0.1, 1]
    code = f"import symgen; print(symgen.load({str(saved)!r}).control({state}).tolist())"
    assert json.loads(output_of(start_python(code))) == game.control(state).tolist()


def test_other_programs_open_the_file(game, saved):
    with xarray.open_dataset(saved, engine="netcdf4") as data:
        assert data["value"].dims == ("k", "xbar_1", "xbar_2", "xbar_3")
        np.testing.assert_array_equal(data["value"], game.values)
        np.testing.assert_array_equal(data["xbar_3"], game.grid.axes[2].nodes)
    with netCDF4.Dataset(saved) as data:
        assert (data.data_model, data.format_version, data.scheme) == ("NETCDF4", 4, "linear")


@small_grid
@beyond_grid
@pytest.mark.parametrize(
    ("problem", "horizon", "options"),
    [
        (walker, 3, {"keep": "first", "outside": "unsafe", "parameters": {"b": 8}}),
        (walker, 2, {"scheme": "certified"}),
        (walker, 0, {"scheme": "nearest"}),
        (reach, None, {}),
    ],
)
def test_each_kind_of_solution_comes_back_whole(problem, horizon, options, tmp_path):
    solution = problem().solve(LINE, horizon, **options)
    solution.save(tmp_path / "any.nc")
    loaded, states = sg.load(tmp_path / "any.nc"), np.linspace(-11, 11, 50)[:, None]
    np.testing.assert_array_equal(loaded.values, solution.values)
    np.testing.assert_array_equal(loaded.value(states), solution.value(states))
    assert (loaded.outside, loaded.converged, loaded.steps) == (
        solution.outside,
        solution.converged,
        solution.steps,
    )
    if horizon != 0:
        np.testing.assert_array_equal(loaded.control(states), solution.control(states))


@pytest.mark.parametrize("name", ["version_1.nc", "version_1_certified.nc", "version_1.store"])
def test_version_1_opens(name):
    """Two walkers, x + u and y + w with |u| <= 1 and |w| <= 2, stay within 6 for 3 steps."""
    solution = sg.load(DATA / name)
    assert solution.contains([[10, 11.5], [-7, -8.5], [0, 4.5]]).tolist() == [True, True, False]
    assert solution.excludes([0, 7.5])
    assert abs(np.diff(solution.rollout([100, 101.5]).states)).max() <= 6


def test_a_damaged_or_foreign_file_is_refused(saved, tmp_path):
    whole, broken = saved.read_bytes(), tmp_path / "broken.nc"
    flipped = bytearray(whole)
    flipped[len(whole) // 2] ^= 0xFF
    xarray.Dataset({"value": ("x", [1.0])}).to_netcdf(tmp_path / "foreign.nc")
    for content in (
        b"",
        b"x,y\n1,2\n",
        whole[:300],
        whole[:-1000],
        flipped,
        (tmp_path / "foreign.nc").read_bytes(),
    ):
        broken.write_bytes(content)
        with pytest.raises(sg.SymgenError, match="cut off, damaged or not a symgen solution"):
            sg.load(broken)
    with pytest.raises(sg.SymgenError, match="no file"):
        sg.load(tmp_path / "missing.nc")
    with h5py.File(shutil.copy(saved, broken), "r+") as file:
        file.attrs["format_version"] = 5
    with pytest.raises(sg.SymgenError, match=r"version 5.*Upgrade"):
        sg.load(broken)


@pytest.mark.parametrize(
    "node",
    [
        ["system", 0],
        ["var", "x); abort(", 0],
        ["var", "p", 99],
        ["var", "z", "0"],
        ["const", "1); abort(", 1],
        ["add", 0],
        ["mid", 0],
    ],
)
def test_no_text_of_a_file_reaches_the_kernel(node):
    data = json.loads(program_text(walker()._derived.program))
    data["nodes"].append(node)
    data["graphs"]["successor"] = [{"node": len(data["nodes"]) - 1}]
    with pytest.raises(ValueError):
        parse_program(json.dumps(data))


def test_a_failed_write_leaves_the_old_file(saved):
    before = saved.read_bytes()
    code = f"""
import resource, dubins, symgen
solution = dubins.problem.solve(dubins.grid, 10)
resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6))
try:
    solution.save({str(saved)!r})
except symgen.SymgenError as error:
    print(error)
"""
    assert "left as it was" in output_of(start_python(code))
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
