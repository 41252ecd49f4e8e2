"""The examples, the notebook, the docs, the generated sources and the wheel."""

import os
import re
import runpy
import shutil
import sys
import zipfile

import nbclient
import nbformat
import pytest
from support import ROOT, run

PRINTS = {
    "air3d": "safe: True",
    "cruise_filter": "gradient: [-1.  3.] and exactly: [-1, 3.0]\nthe barrier steps in at",
    "generator": "fuel: 21.82, and the least of all: 21.82",
    "tracking_bound": "bound is 0.54, and b^2 / a = 0.50",
    "warehouse": "promised 11.8 s, and took 11.6 s\na point would take 11.4 s",
    "dubins": r"\rho_{3}(x) &= \theta_{2} - \theta",
    "formation": "can be reached: True",
    "galilean": "safe: True filtered u = 2: [-2.]",
    "intruders": "clear: False\nwith the filter",
    "merton": "value: 0.725, and in closed form: 0.724",
    "spacecraft": "from 76 degrees, and exactly: 77",
    "mpc": "clear of the wall: True",
    "noisy_escort": "keeping station: 0.9",
    "mri": "promised: 14.7, and gathered: 14.",
    "pursuit_2d": "gets away: True",
    "pursuit_3d": "gets away: True",
    "quadrotor": "stays in the box: True",
    "solvency": "stays solvent: True",
    "three_cars": "oncoming cars: True",
}
# The landing takes minutes. The benchmarks solve it, and the tests of exports do on a coarse grid.
EXAMPLES = [path for path in sorted((ROOT / "examples").glob("*.py")) if path.stem != "landing"]


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda p: p.stem)
@pytest.mark.slow
def test_an_example_runs(path, tmp_path):
    assert PRINTS[path.stem] in run(
        sys.executable, "-W", "error::UserWarning:__main__", path, cwd=tmp_path
    )
    assert "filterwarnings" not in path.read_text()


@pytest.mark.slow
def test_the_notebook_runs_and_renders(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "tour.ipynb", as_version=4)
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    nbclient.NotebookClient(notebook, timeout=300).execute(cwd=tmp_path, env=environment)
    kinds = [
        kind
        for cell in notebook.cells
        for out in cell.get("outputs", [])
        for kind in out.get("data", {})
    ]
    assert kinds.count("text/latex") == 2 and "image/png" in kinds


PAGES = [
    pytest.param(
        page, id=page.stem, marks=[pytest.mark.slow] * (page.stem in ("recipes", "large-problems"))
    )
    for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
]


@pytest.mark.parametrize("page", PAGES)
def test_the_code_in_the_docs_runs_and_the_links_lead_somewhere(page, tmp_path):
    text = page.read_text()
    for link, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / link if link else page
        assert target.exists(), link
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [title.lower().replace(" ", "-") for title in titles], anchor
    # Blocks marked `py` need a cluster, and are only parsed.
    for block in re.findall(r"```py\n(.*?)```", text, re.DOTALL):
        compile(block, page.name, "exec")
    if code := "".join(re.findall(r"```python\n(.*?)```", text, re.DOTALL)):
        printed = run(sys.executable, "-W", "error::UserWarning:__main__", "-c", code, cwd=tmp_path)
        for promised in re.findall(r"print\(.*\)  # (.*)", code):
            assert promised in printed.splitlines()


def test_the_generated_sources_are_current():
    expected = runpy.run_path(str(ROOT / "generated" / "update.py"))["sources"]()
    found = {
        f"{path.parent.name}/{path.name}": path.read_text()
        for path in (ROOT / "generated").glob("*/*")
        if path.suffix in (".pyx", ".tex")
    }
    stale = [name for name in expected | found if expected.get(name) != found.get(name)]
    assert not stale, "run `python generated/update.py`"


@pytest.mark.slow
def test_the_wheel_runs_the_example_outside_the_checkout(tmp_path):
    copy = tmp_path / "copy"
    for name in ("symgen", "templates"):
        shutil.copytree(ROOT / name, copy / name)
    for name in ("pyproject.toml", "setup.py", "README.md"):
        shutil.copy(ROOT / name, copy)
    run(
        sys.executable,
        "-m",
        "pip",
        "wheel",
        "--no-deps",
        "--no-build-isolation",
        "-w",
        tmp_path,
        copy,
    )
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    shipped = {path.name for path in (tmp_path / "site" / "symgen" / "templates").rglob("*")}
    assert shipped == {path.name for path in (ROOT / "templates").rglob("*")}
    code = f"""
import runpy, symgen.codegen.resources
print(symgen.codegen.resources.TEMPLATES)
runpy.run_path({str(ROOT / "examples" / "dubins.py")!r}, run_name="__main__")
"""
    printed = run(sys.executable, "-c", code, cwd=tmp_path / "site")
    assert str(tmp_path / "site") in printed and "wrote dubins.png" in printed
