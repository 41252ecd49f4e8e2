import os
import platform
import sys

import pytest
from support import ROOT, run, tool

import symgen as sg
from symgen.cli.arguments import main

GAME = str(ROOT / "examples" / "dubins.py")
MODEL = """\
import sympy as sp, symgen as sg
x, y, wind = sp.symbols("x y wind")
system = sg.System({x: x, y: y - %s}, parameters={wind: 1})
walk = sg.Problem(system, sg.Stay(y > x), sg.groups.translations([x, y]))
"""


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["derive", GAME], "xbar_3 = -theta + theta_2"),
        (["derive", GAME, "--latex"], r"\gamma_{3}(x) &= - \theta"),
        (["check", GAME], "the set: proved"),
        (["doctor"], "builds and runs"),
        (["cache"], "kernels"),
    ],
)
def test_a_command_prints(arguments, expected, capsys):
    assert main(arguments) == 0
    assert expected in capsys.readouterr().out


@pytest.mark.filterwarnings("default:a part of a set")
def test_solve_then_plot_and_report(tmp_path, capsys):
    options = "--nodes 41 --horizon 3 --parameter L=2 --outside safe"
    assert main(["solve", GAME, *options.split()]) == 0
    assert "The policy was played from 1000 sampled states" in capsys.readouterr().out
    solution = sg.load("dubins.nc")
    assert (solution.grid.shape, solution.horizon, solution.parameters) == (
        (41, 41, 41),
        3,
        {"L": 2},
    )
    assert main(["plot", "dubins.nc", "--at", "theta_2=pi", "-k", "1"]) == 0
    assert (tmp_path / "dubins.png").read_bytes().startswith(b"\x89PNG")
    axes = ["--axis", "-0.1:1.5:9", "--axis", "-.5:.5:9", "--axis", "-pi:pi:8:periodic"]
    assert main(["plot", GAME, *axes, "--outside", "safe", "-o", "page.html"]) == 0
    assert "warning: a part of a set lies between the nodes" in capsys.readouterr().err
    assert main(["report", GAME]) == 0
    assert (tmp_path / "dubins.tex").read_text().startswith(r"\documentclass")


@pytest.mark.parametrize(
    ("text", "arguments", "message"),
    [
        (MODEL % "x", ["check"], "line 4: the problem is not invariant"),
        (MODEL % "oops", ["derive"], "line 3: NameError"),
        (MODEL % ")", ["derive"], "line 3"),
        ("x = 1", ["report"], "must define `problem"),
        (MODEL % "wind", ["solve"], "give --axis"),
        (MODEL % "wind", ["solve", "--axis", "0:1:5"], "give --horizon"),
        (MODEL % "wind" + "options = {'fast': 1}", ["solve"], "`options` must be"),
        (MODEL % "wind", ["report", "-o", "model.py"], "would overwrite"),
        (MODEL % "wind", ["generate", "-o", "."], "left untouched"),
    ],
)
def test_a_mistake_gives_one_message_and_status_1(text, arguments, message, tmp_path, capsys):
    (tmp_path / "model.py").write_text(text)
    assert main([arguments[0], "model.py", *arguments[1:]]) == 1
    error = capsys.readouterr().err
    assert message in error and "Traceback" not in error


def test_a_model_as_windows_saves_it(tmp_path, capsys):
    text = ("# höhe\n" + MODEL % "wind").replace("\n", "\r\n")
    for encoding, status in (("utf-8-sig", 0), ("utf-16", 1)):
        (tmp_path / "model.py").write_bytes(text.encode(encoding))
        assert main(["check", "model.py"]) == status
    assert "save it as UTF-8" in capsys.readouterr().err


@pytest.mark.parametrize(
    "arguments", [[], ["solve", GAME, "--axis", "1:0:5"], ["solve", GAME, "--horizon", "x"]]
)
def test_bad_arguments_give_status_2(arguments):
    with pytest.raises(SystemExit, match="2"):
        main(arguments)


def test_clearing_the_cache_spares_other_files(tmp_path, monkeypatch):
    monkeypatch.setenv("SYMGEN_CACHE_DIR", str(tmp_path))
    (tmp_path / "model.py").write_text(MODEL % "wind")
    assert main(["check", "model.py"]) == 0 and list(tmp_path.glob("*/*.pickle"))
    assert main(["cache", "clear"]) == 0
    assert [path.name for path in tmp_path.rglob("*.*")] == ["model.py"]


@pytest.mark.slow
def test_a_generated_package_builds_from_its_sdist_and_runs_without_sympy(game, tmp_path):
    assert main(["generate", GAME, "-o", "my solver"]) == 0
    run(
        sys.executable,
        "-c",
        "import setuptools.build_meta as m; m.build_sdist('..')",
        cwd="my solver",
    )
    run(
        sys.executable,
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        "site",
        *tmp_path.glob("*.tar.gz"),
        env=os.environ | {"CFLAGS": "-ffast-math -march=native"},
    )
    code = """
import sys
sys.modules["sympy"] = sys.modules["symgen"] = sys.modules["Cython"] = None
from math import pi
from dubins_solver import Axis, Grid, solve
solution = solve(Grid(Axis(-0.1, 1.5, 51), Axis(-0.5, 0.5, 51), Axis.periodic(0, 2 * pi, 50)), 10)
assert float("1e-310") * float("1") > 0
import pickle
solution = pickle.loads(pickle.dumps(solution))
print(solution.value([0, 0, 0, 0.7, 0.1, 3]))
"""
    expected = game.value([0, 0, 0, 0.7, 0.1, 3])
    assert float(run(sys.executable, "-c", code, cwd=tmp_path / "site")) == expected
    if platform.machine() == "x86_64":
        lesser = (
            "env",
            "OPENBLAS_CORETYPE=Nehalem",
            tool("qemu-x86_64"),
            "-cpu",
            "Nehalem",
            sys.executable,
        )
        assert float(run(*lesser, "-c", code, cwd=tmp_path / "site")) == pytest.approx(
            expected, abs=1e-5
        )


@pytest.mark.slow
def test_a_generated_package_has_its_tables_and_its_constraints(tmp_path):
    (tmp_path / "toll.py").write_text(
        """
import sympy as sp
import symgen as sg
x, u = sp.symbols("x u")
toll = sg.Table([0, 4], [0, 8], name="toll")
problem = sg.Problem(sg.System({x: x + u}, {u: [1, 2]}), sg.Minimize(toll(x)))
options = {"outside": "unsafe"}
"""
    )
    assert main(["generate", "toll.py", "-o", "folder"]) == 0
    pip = [sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation"]
    run(*pip, "--target", "site", "./folder")
    code = """
from toll_solver import Axis, Grid, solve
for data in ({}, {"toll": [1, 1]}):
    print(solve(Grid({"x": Axis(0, 4, 5)}), 2, data, "unsafe").values[0].tolist())
"""
    printed = run(sys.executable, "-c", code, cwd=tmp_path / "site").splitlines()
    assert printed == ["[2.0, 6.0, 10.0, inf, inf]", "[2.0, 2.0, 2.0, inf, inf]"]
