"""Writes each example's kernel and report here, so that a change to symgen shows as a diff."""

import runpy
from pathlib import Path

from symgen.api.kernels import kernel_source

FOLDER = Path(__file__).parent


def sources() -> dict[str, str]:
    found = {}
    for path in sorted((FOLDER.parent / "examples").glob("*.py")):
        model = runpy.run_path(str(path))
        problem, scheme = model["problem"], model.get("options", {}).get("scheme", "linear")
        found[f"{path.stem}/report.tex"] = problem.latex(document=True)
        for name in [scheme, *["certified"] * (path.stem == "dubins")]:
            engines = problem._derived.solver(name, "float32").engines
            found[f"{path.stem}/{name}.pyx"] = "\n".join(kernel_source(e).text for e in engines)
    return found


if __name__ == "__main__":
    for path in FOLDER.glob("*/*.pyx"):
        path.unlink()
    for name, text in sources().items():
        (FOLDER / name).parent.mkdir(exist_ok=True)
        (FOLDER / name).write_text(text)
