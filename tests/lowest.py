"""The declared lower bounds: `./run lowest` installs what this prints, and then runs it on them."""

import re
import runpy
import sys
import tempfile
import tomllib
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parent.parent


def bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    declared = [*project["dependencies"], *extras["plot"], *extras["dask"]]
    return dict(re.fullmatch(r"([\w-]+)(?:\[.*\])?>=(.+)", line).groups() for line in declared)


def use_each():
    from distributed import Client

    import symgen as sg

    for name, least in bounds().items():
        assert re.fullmatch(rf"{re.escape(least)}(\.0)*", version(name)), (name, version(name))
    game = runpy.run_path(str(ROOT / "examples" / "dubins.py"))
    problem, grid, state = game["problem"], game["grid"], [0, 0, 0, 0.7, 0.1, 3]
    with tempfile.TemporaryDirectory() as folder:
        solution = problem.solve(grid, 10, store=f"{folder}/store")
        solution.save(f"{folder}/game.nc")
        assert sg.load(f"{folder}/game.nc").value(state) == solution.value(state)
        solution.plot_3d(f"{folder}/game.png")
        solution.plot_html(f"{folder}/game.html")
    assert problem.solve(grid, 2, scheme="certified", outside="safe").contains(
        [0, 0, 0, 1.4, 0.4, 0]
    )
    with Client(n_workers=2, host="127.0.0.1", dashboard_address="127.0.0.1:0") as client:
        assert problem.solve(grid, 10, client=client).value(state) == solution.value(state)
    print("the lowest versions work")


if __name__ == "__main__":
    if sys.argv[1:] == ["pins"]:
        print("\n".join(f"{name}=={least}" for name, least in bounds().items()))
    else:
        use_each()
