import itertools
import re

import dubins
import mri
import numpy as np
import pytest
import sympy as sp
from matplotlib import image, pyplot
from matplotlib.colors import to_rgb
from playwright.sync_api import sync_playwright
from support import LINE, beyond_grid, resized, tool, walker

import symgen as sg
from symgen.report.isosurface import surfaces
from symgen.report.view import LOST, UNDECIDED, WON, View


def share_of(colour, path):
    return np.mean(abs(image.imread(path)[..., :3] - to_rgb(colour)).max(axis=-1) < 0.01)


def test_slices_show_the_set_under_the_symbols_names(game, tmp_path):
    figure = game.plot(tmp_path / "first.png", at={dubins.th2: np.pi})
    (panel,) = figure.axes
    assert r"\bar{x}_{1}" in panel.get_xlabel() and "y_{2}" in panel.get_ylabel()
    lost = share_of(LOST, tmp_path / "first.png")
    drawn = lost / (lost + share_of(WON, tmp_path / "first.png"))
    assert drawn == pytest.approx(np.mean(game.values[0][..., 25] > 0), abs=0.02)
    assert len(game.plot().axes) == 4
    pyplot.close("all")


@pytest.mark.slow
def test_each_kind_of_solution_is_drawn(tmp_path):
    certified = dubins.problem.solve(
        resized(dubins.grid, 61), 3, scheme="certified", outside="safe"
    )
    certified.plot(tmp_path / "certified.png", axes=[2, "z_2"])
    assert all(share_of(c, tmp_path / "certified.png") > 0.001 for c in (WON, LOST, UNDECIDED))
    assert len(certified.plot_3d(tmp_path / "3d.png").axes[0].collections) == 3
    line = walker().solve(LINE, 2)
    np.testing.assert_array_equal(
        line.plot(tmp_path / "line.svg").axes[0].lines[0].get_ydata(), line.values[0]
    )
    cost = mri.problem.solve(mri.grid, 1, audit=False)
    assert cost.plot(tmp_path / "cost.pdf", axes=[2, 3]).axes[-1].get_ylabel() == "$J_{0}$"
    for solution in (certified, line, cost):
        solution.plot_html(tmp_path / "page.html")
        assert "Plotly.addFrames" in (tmp_path / "page.html").read_text()


def test_the_surfaces_lie_on_the_boundaries(game):
    given, computed = surfaces(View(game._solved.job, game.values, None, None, 3), 0)
    assert given.opacity == 1 > computed.opacity
    for k, surface in ((10, given), (0, computed)):
        inner = surface.vertices[(surface.vertices[:, 2] > 0.1) & (surface.vertices[:, 2] < 6)]
        assert abs(game.value(np.pad(inner, ((0, 0), (3, 0))), k)).max() < 0.005


@beyond_grid
def test_rollouts_are_drawn_in_the_original_plane(game, tmp_path):
    rollout = game.rollout([3, 4, 1, 3.5, 4.9, 4])
    points = [(dubins.z, dubins.y), (dubins.z2, dubins.y2)]
    lines = game.plot_rollout(rollout, points, tmp_path / "rollout.png").axes[0].lines
    np.testing.assert_array_equal(lines[2].get_xydata(), rollout.states[:, 3:5])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k": 11}, "steps 0 to 10"),
        ({"axes": ["q"]}, "not a coordinate"),
        ({"axes": [0, 0]}, "different"),
        ({"at": {0: 9}}, "beyond"),
    ],
)
def test_a_bad_view_is_refused(game, options, message):
    with pytest.raises(sg.ModelError, match=message):
        game.plot(**options)


@pytest.mark.slow
def test_the_page_works_offline_in_chromium(game, tmp_path):
    game.plot_html(tmp_path / "page.html")
    chromium = tool("chromium", "chromium-browser", "google-chrome")
    vertices = "document.querySelector('.js-plotly-plot')._fullData[1].x.length"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=chromium, args=["--disable-quic", "--enable-unsafe-swiftshader"]
        )
        page, trouble = browser.new_page(offline=True), []
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("requestfailed", lambda request: trouble.append(request.url))
        page.goto((tmp_path / "page.html").as_uri())
        rail = page.wait_for_selector(".slider-rail-touch-rect").bounding_box()
        first = page.evaluate(vertices)
        page.mouse.click(rail["x"] + rail["width"] - 3, rail["y"] + 8)
        page.wait_for_function(f"{vertices} < {first}")
        assert page.get_by_text("k = 10").count() == 1
        assert page.locator("canvas").count() > 0
        assert trouble == []


def test_the_default_slices_show_a_small_set_that_is_off_centre(tmp_path):
    z = sp.symbols("z:4")
    ball = sum((zi - c) ** 2 for zi, c in zip(z, (0, 0, 0.95, -0.6), strict=True)) <= 0.04
    problem = sg.Problem(sg.System({zi: zi for zi in z}), sg.Stay(ball))
    figure = problem.solve(sg.Grid(*[sg.Axis(-1, 1, 41)] * 4), 1).plot(tmp_path / "ball.png")
    assert len(figure.axes) == 4
    for panel in figure.axes:
        third, fourth = map(float, re.findall(r"= (-?[\d.]+)", panel.get_title()))
        assert np.hypot(third - 0.95, fourth + 0.6) <= 0.2001
    assert share_of(WON, tmp_path / "ball.png") > 0.002


def test_a_circle_is_round_and_the_panels_follow_an_axis_that_matters(tmp_path):
    z = sp.symbols("z:4")
    disc = z[0] ** 2 + z[1] ** 2 <= (1 + z[3]) ** 2 / 9
    grid = sg.Grid(sg.Axis(-2, 2, 41), *[sg.Axis(-1, 1, 21)] * 3)
    solution = sg.Problem(sg.System({zi: zi for zi in z}), sg.Avoid(disc)).solve(grid, 0)
    figure = solution.plot(tmp_path / "discs.png")
    assert len({panel.get_title().split("=")[-1] for panel in figure.axes}) == 4
    labels = [t.get_window_extent() for p in figure.axes[2:] for t in p.get_xticklabels()[1:-1]]
    assert not any(first.overlaps(second) for first, second in itertools.combinations(labels, 2))
    solution.plot(tmp_path / "disc.png", at={2: 0, 3: 1})
    is_lost = abs(image.imread(tmp_path / "disc.png")[200:, :, :3] - to_rgb(LOST)).max(-1) < 0.01
    assert is_lost.sum(axis=0).max() == pytest.approx(is_lost.sum(axis=1).max(), rel=0.01)


def test_the_default_slices_of_a_cost_are_feasible_somewhere(tmp_path):
    z = sp.symbols("z:3")
    cost = sg.Minimize(0, z[0] + z[1] * z[2], within=z[2] >= 0.75)
    problem = sg.Problem(sg.System({zi: zi for zi in z}), cost)
    figure = problem.solve(sg.Grid(*[sg.Axis(-1, 1, 21)] * 3), 0).plot(tmp_path / "cost.png")
    assert [panel.get_title()[-3:].strip("= ") for panel in figure.axes[:-1]] == ["0.8", "0.9", "1"]


def test_a_picture_names_its_modes_and_says_that_it_has_not_converged(tmp_path):
    x, m = sp.symbols("x m")
    problem = sg.Problem(sg.System({x: 1.01 * x, m: m}), sg.Stay(abs(x) <= 1))
    grid = sg.Grid(sg.Axis(-2, 2, 41), sg.Axis.discrete([0, 1, 3]))
    with pytest.warns(sg.SymgenWarning, match="did not converge"):
        solution = problem.solve(grid, None, max_steps=5)
    figure = solution.plot(tmp_path / "a.png", axes=[x, m])
    assert list(figure.axes[0].get_yticks()) == [0, 1, 3]
    assert "not converged" in figure.legends[0].get_title().get_text()
    assert "not converged" in repr(solution)
