"""Writes each example's kernel and report here, so that a change to symgen shows as a diff."""

import runpy
from pathlib import Path

FOLDER = Path(__file__).parent


def sources() -> dict[str, str]:
    found = {}
    for path in sorted((FOLDER.parent / "examples").glob("*.py")):
        model = runpy.run_path(str(path))
        problem, scheme = model["problem"], model.get("options", {}).get("scheme", "linear")
        found[f"{path.stem}/report.tex"] = problem.latex(document=True)
        for name in [scheme, *["certified"] * (path.stem == "dubins")]:
            found[f"{path.stem}/{name}.pyx"] = Solver(
                problem._derived.solver(name, "float32"), ()
            ).source
    return found


if __name__ == "__main__":
    for path in FOLDER.glob("*/*.pyx"):
        path.unlink()
    for name, text in sources().items():
        (FOLDER / name).parent.mkdir(exist_ok=True)
        (FOLDER / name).write_text(text)
