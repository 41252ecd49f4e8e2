"""Writes each example's kernel and report here, so that a change to symgen shows as a diff."""

import runpy
from pathlib import Path

from symgen import Solver

FOLDER = Path(__file__).parent


def sources() -> dict[str, str]:
    found = {}
    for path in sorted((FOLDER.parent / "examples").glob("*.py")):
        problem = runpy.run_path(str(path))["problem"]
        found[f"{path.stem}.tex"] = problem.latex(document=True)
        for scheme in ("linear", "certified") if path.stem == "dubins" else ("linear",):
            found[f"{path.stem}_{scheme}.pyx"] = Solver(problem._program, scheme, "float32").source
    return found


if __name__ == "__main__":
    for name, text in sources().items():
        (FOLDER / name).write_text(text)
