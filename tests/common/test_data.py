"""Data as users hold it: with labels, coordinates, masks, fill values and units."""

import subprocess
import sys
from collections import namedtuple
from functools import cache

import h5netcdf
import netCDF4
import numpy as np
import pandas as pd
import pint
import pytest
import sympy as sp
import xarray as xr
from support import LINE, a, no_margin, small_grid, u, w, x, y

import symgen as sg

pytestmark = small_grid
UNITS, v = pint.UnitRegistry(), sp.Symbol("v")
XS, YS = np.array([0.0, 1, 2]), np.array([0.0, 10, 20])
RIGHT = np.add.outer(XS, YS)
FIELD = xr.DataArray(RIGHT, coords={"x": XS, "y": YS})


@cache
def solved():
    moves = {u: [-1, 0, 1], v: [-1, 0, 1]}
    system = sg.System({x: x + u / 4 + w, y: y + v / 8}, moves, {w: [-0.1, 0.1]})
    grid = sg.Grid(sg.Axis(-3, 3, 31), sg.Axis(-3, 3, 31))
    return sg.Problem(system, sg.Stay(x - 2 + y / 10)).solve(grid, 2)


@pytest.mark.parametrize(
    "state",
    [
        {"y": 0.5, "x": 2.2},
        {y: 0.5, x: 2.2},
        {"y": [0.5], "x": 2.2},
        [{"y": 0.5, "x": 2.2}],
        pd.Series({"y": 0.5, "x": 2.2}),
        pd.Series({y: 0.5, x: 2.2}),
        [pd.Series({"y": 0.5, "x": 2.2})],
        pd.DataFrame({"time": [pd.Timestamp(0)], " y": [0.5], "x": [2.2]}),
        pd.DataFrame({"y": [0.5], "x": [2.2]}).T,
        xr.DataArray([[0.5], [2.2]], coords={"state": ["y", "x"], "row": [7]}),
        xr.Dataset({"y": ("row", [0.5]), "x": ("row", [2.2])}),
        np.array([(0.5, 2.2)], [("y", float), ("x", float)]),
        namedtuple("State", "y x")(0.5, 2.2),
        pd.Series({"position": 2.2, "height": 0.5}),
        pd.DataFrame([[2.2, 0.5]]),
        np.ma.masked_array([2.2, 0.5]),
    ],
)
def test_a_state_is_read_by_its_labels(state):
    solution = solved()
    assert np.ravel(solution.value(state)) == pytest.approx([0.25])
    assert solution.reduce(state).ravel().tolist() == [2.2, 0.5]
    assert solution.rollout(state).states[..., 0, :].ravel().tolist() == [2.2, 0.5]


@no_margin
def test_inputs_and_rows_go_by_their_labels():
    solution, rows = solved(), pd.DataFrame({"x": [0, 1.9], "y": [0, 0]}, index=["far", "near"])
    proposed = pd.DataFrame({"v": [0, 1], "u": [-1, 1]}, index=["near", "far"])
    assert solution.filter(rows, proposed).tolist() == [[1, 1], [-1, 0]]
    columns = {"x": rows.x, "y": pd.Series({"near": 1, "far": 2})}
    assert solution.reduce(columns).tolist() == [[0, 2], [1.9, 1]]
    log = pd.DataFrame({"t": [0, 1], "w": [0.1, -0.1]})
    play = solution.rollout([0, 0], log, control=lambda *_: {"v": 1, "u": 0})
    assert play.states.tolist() == [[0, 0], [0.1, 0.125], [0, 0.25]]
    assert solution.expression(state={"y": a, "x": v}).subs({a: 0.5, v: 2.2}).n() > 0.2


def test_labels_that_are_only_partly_right_warn_if_their_order_fits():
    with pytest.warns(sg.SymgenWarning, match="height as y"):
        assert solved().reduce(pd.Series({"x": 1, "height": 2})).tolist() == [1, 2]


def expected_step(values, probabilities):
    system = sg.System({x: x + w}, disturbances={w: values})
    objective = sg.Problem(system, sg.Minimize(0, x, 1, probabilities))._derived.statement.objective
    return np.dot(objective.probabilities, [row[0] for row in system.disturbances.factors[0].rows])


def test_input_values_and_probabilities_go_by_their_labels():
    joint = sg.System({x: x + u + v}, {(u, v): pd.DataFrame({"v": [1, 2], "u": [3, 4]})})
    assert joint.controls.factors[0].rows == ((3, 1), (4, 2))
    for values in (pd.Series([-2, 1]), pd.DataFrame([-2, 1]), xr.DataArray([-2, 1])):
        assert expected_step(values, pd.DataFrame([0.25, 0.75])) == 0.25
    counted = pd.Series([1, 1, -2, 1]).value_counts(normalize=True)
    for chances in (counted, counted.to_dict(), counted.to_xarray()):
        assert expected_step([-2, 1], chances) == 0.25
    weather = pd.Series({"storm": -2, "calm": 1})
    assert expected_step(weather, pd.Series({"calm": 0.75, "storm": 0.25})) == 0.25
    table = pd.DataFrame({"w": [1, 0, 2], "p": [0.5, 0.2, 0.3]}).sort_values("w")
    assert expected_step(table.w, table.p) == 1.1
    assert sg.Axis.discrete(pd.DataFrame([3, 5])).values == (3, 5)


def test_joint_probabilities_go_by_the_names_of_their_levels():
    system = sg.System({x: x + w + v}, disturbances={w: [0, 1], v: [5, 6]})
    chances = xr.DataArray([[0.1, 0.2], [0.3, 0.4]], coords={"v": [6, 5], "w": [0, 1]})
    for given in (chances, chances.to_series(), chances.to_pandas()):
        objective = sg.Problem(
            system, sg.Minimize(x, probabilities=given)
        )._derived.statement.objective
        assert objective.probabilities == (0.3, 0.1, 0.4, 0.2)


@pytest.mark.parametrize(
    ("axes", "values"),
    [
        ([FIELD.x, FIELD.y], FIELD.T),
        ([XS, YS], FIELD.T),
        ([XS, YS], FIELD.sortby("y", ascending=False)),
        ([XS, YS[::-1]], FIELD.sortby("y", ascending=False).T),
        ([XS, YS], pd.DataFrame(RIGHT, XS, YS).iloc[::-1]),
        ([XS, YS], pd.DataFrame(RIGHT, XS, ["0", "10", "20"]).iloc[:, ::-1]),
        ([XS, YS], pd.DataFrame(RIGHT[::-1]).iloc[::-1]),
        ([XS, YS], list(FIELD.sortby("y", ascending=False))),
        (
            sg.Grid({x: sg.Axis(0, 2, 3), y: sg.Axis(0, 20, 3)}),
            xr.DataArray(RIGHT.T, dims=list("yx")),
        ),
    ],
)
def test_a_table_goes_by_its_coordinates(axes, values):
    np.testing.assert_array_equal(sg.Table(axes, values).values, RIGHT)


def test_a_map_and_swapped_data_go_by_their_coordinates(tmp_path):
    upside_down = FIELD.sortby("y", ascending=False).T
    walls = sg.Table.from_occupancy([XS, YS], upside_down >= 20)
    assert walls.values[0].tolist() == [15, 5, -5]
    upside_down.to_dataset(name="depth").to_netcdf(tmp_path / "a.nc")
    for library in (netCDF4.Dataset, h5netcdf.File):
        with library(tmp_path / "a.nc", "r") as file:
            np.testing.assert_array_equal(sg.Table([XS, YS], file["depth"]).values, RIGHT)
    table, grid = sg.Table([XS, YS], 0 * FIELD), sg.Grid(sg.Axis(0, 2, 3), sg.Axis(0, 20, 3))
    solver = sg.Problem(
        sg.System({x: x, y: y}, parameters={a: 0}), sg.Stay(a + table(x, y))
    ).compile()
    np.testing.assert_array_equal(solver.solve(grid, 0, {table: upside_down}).values[0], RIGHT)
    assert [s.value([0, 0]) for s in solver.sweep(grid, 0, pd.DataFrame({"a": [3, 4]}))] == [3, 4]
    with pytest.warns(sg.SymgenWarning, match="Swap the arguments"):
        table(y, x)


def netcdf_variable():
    file = netCDF4.Dataset("memory.nc", "w", diskless=True)
    file.createDimension("x", 3)
    variable = file.createVariable("depth", "f4", ("x",), fill_value=-9999)
    variable[:2] = 1
    return file, variable


MASKED = np.ma.masked_equal([1.0, -9999, 3], -9999)
UNDECODED = xr.DataArray(MASKED.data, attrs={"_FillValue": -9999})
REFUSED = [
    ("no entry for y", lambda: solved().value({"x": 1})),
    ("needs the keys x, y", lambda: solved().value({"p": 1, "q": 2})),
    ("no entry for y", lambda: solved().value(pd.Series({"z": 1, "x": 2}))),
    ("no entry for y", lambda: solved().value(pd.Series({"x": 1, "u": 2}))),
    ("x twice", lambda: solved().value(pd.Series([1, 2, 3], ["x", "x", "y"]))),
    ("is missing", lambda: solved().value(MASKED[:2])),
    ("is missing", lambda: solved().value([MASKED[:2], MASKED[::2]])),
    ("is missing", lambda: solved().value([1, np.ma.masked])),
    ("is missing", lambda: sg.Table(XS, MASKED)),
    ("is missing", lambda: sg.Table([XS, XS], [MASKED] * 3)),
    ("is missing", lambda: sg.Table(XS, UNDECODED)),
    ("is missing", lambda: sg.Table(XS, netcdf_variable()[1])),
    ("is missing", lambda: sg.Table.from_occupancy(XS, MASKED > 2)),
    ("is missing", lambda: sg.System({x: u}, {u: UNDECODED})),
    ("is missing", lambda: sg.Axis.discrete(MASKED)),
    ("fill value", lambda: sg.Table(XS, np.float32([0, 1, netCDF4.default_fillvals["f4"]]))),
    ("packed", lambda: sg.Table(XS, xr.DataArray([1, 2, 3], attrs={"scale_factor": 0.1}))),
    ("has foot", lambda: solved().value([1, 2] * UNITS.foot)),
    ("has foot", lambda: solved().value([[1, 2] * UNITS.foot])),
    ("has foot", lambda: solved().value({"x": 1, "y": 2 * UNITS.foot})),
    ("has foot", lambda: sg.Table(XS, xr.DataArray(XS * UNITS.foot))),
    ("has foot", lambda: sg.Table([XS * UNITS.foot], XS)),
    ("has degree", lambda: sg.System({x: u}, {u: [1, 2] * UNITS.degree})),
    ("has degree", lambda: sg.Axis(0, 90 * UNITS.degree, 5)),
    ("has percent", lambda: sg.System({x: a}, parameters={a: 5 * UNITS.percent})),
    ("has millisecond", lambda: sg.System.from_ode({x: 1}, 5 * UNITS.millisecond)),
    ("are not the nodes", lambda: sg.Table([XS + 5, YS], FIELD)),
    ("rectangular", lambda: sg.Table(XS, xr.Dataset({"z": ("x", XS)}))),
    ("no entry for w = 2", lambda: expected_step([1, 2], {1: 0.5, 3: 0.5})),
]


@pytest.mark.parametrize(("message", "attempt"), REFUSED)
def test_what_is_missing_or_has_units_is_refused(message, attempt):
    with pytest.raises(sg.ModelError, match=message):
        attempt()


@pytest.mark.parametrize("scheme", ["linear", "certified"])
@pytest.mark.parametrize("fill", [-9999.0, np.nan])
def test_a_file_with_missing_values_is_refused(scheme, fill, tmp_path):
    problem = sg.Problem(sg.System({x: x + u}, {u: [-1, 1]}), sg.Stay(x**2 <= 4))
    problem.solve(LINE, 2, scheme=scheme).save(tmp_path / "a.nc")
    data = xr.load_dataset(tmp_path / "a.nc")
    data["value"] = data.value.where(data.value <= 0)
    data.to_netcdf(tmp_path / "b.nc", encoding={"value": {"_FillValue": fill}})
    with pytest.raises(sg.SymgenError, match="missing"):
        sg.load(tmp_path / "b.nc")


def test_a_file_with_a_table_may_be_transposed_and_sorted(tmp_path):
    table = sg.Table([XS, sg.Axis.periodic(0, 30, 3)], RIGHT)
    problem = sg.Problem(sg.System({x: x, y: y}), sg.Stay(table(x, y) - 7))
    problem.solve(sg.Grid(sg.Axis(0, 2, 3), sg.Axis(0, 20, 3)), 1).save(tmp_path / "a.nc")
    data = xr.load_dataset(tmp_path / "a.nc").transpose().sortby("table_0_axis_1", ascending=False)
    data.roll(table_0_axis_0=1, roll_coords=True).to_netcdf(tmp_path / "b.nc")
    assert sg.load(tmp_path / "b.nc").value([1, 20]) == 14


def test_pandas_and_xarray_stay_optional():
    code = """
import sys, symgen as sg
sg.Problem, sg.load, sg.Table([0, 1], [2, 3])
sys.exit("pandas" in sys.modules or "xarray" in sys.modules)"""
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


SORTED = pd.DataFrame({"w": [2, 0, 1], "p": [0.7, 0.1, 0.2], "run": [7, 3, 9]}).sort_values("w")


@pytest.mark.parametrize("values", [SORTED.p, SORTED.set_index("run").p])
def test_whole_numbers_that_may_only_name_the_rows_are_read_by_position_with_a_warning(values):
    with pytest.warns(sg.SymgenWarning, match="read by position"):
        assert sg.Table([SORTED.w.to_numpy()], values).values.tolist() == [0.1, 0.2, 0.7]


def test_probabilities_with_row_numbers_in_doubt_are_read_by_position_with_a_warning():
    with pytest.warns(sg.SymgenWarning, match="row numbers or the values"):
        assert expected_step([0, 1, 2], SORTED.p) == pytest.approx(1.6)
    with pytest.warns(sg.SymgenWarning, match="paired by position"):
        assert expected_step(pd.Series([-1, 0, 3]), SORTED.p) == pytest.approx(2)
    assert expected_step([-1, 0, 3], pd.Series([0.7, 0.1, 0.2], ["3", "-1", "0"])) == pytest.approx(
        2
    )


def test_names_are_found_in_any_level_or_coordinate():
    levels = pd.DataFrame([[0.5, 0.25]], columns=pd.MultiIndex.from_product([["y", "x"], ["mean"]]))
    beside = xr.DataArray([0.5, 0.25], dims="s", coords={"name": ("s", ["y", "x"])})
    coordinates = xr.Dataset(coords={"y": 0.5, "x": 0.25})
    for state in (levels, beside, coordinates):
        assert np.squeeze(solved().reduce(state)).tolist() == [0.25, 0.5]


def test_new_data_for_a_plain_table_are_matched_to_its_arguments():
    table = sg.Table([XS, XS], np.zeros((3, 3)))
    problem = sg.Problem(sg.System({x: x, y: y}), sg.Stay(table(x, y) - 50))
    data = xr.DataArray(RIGHT, coords={"x": XS, "y": XS}).transpose()
    solution = problem.solve(sg.Grid(*[sg.Axis(0, 2, 3)] * 2), 0, parameters={table: data})
    assert solution.value([1, 0]) == pytest.approx(RIGHT[1, 0] - 50)
