"""Draws the pictures of the examples that the manual shows, or of those that are named."""

import runpy
import sys
from pathlib import Path

FOLDER = Path(__file__).parent


def main() -> None:
    for path in sorted((FOLDER.parent.parent / "examples").glob("*.py")):
        if sys.argv[1:] and path.stem not in sys.argv[1:]:
            continue
        model = runpy.run_path(str(path))
        solution = model["problem"].solve(
            model["grid"], model["horizon"], **model.get("options", {})
        )
        axes = {
            "noisy_escort": [0, 1],
            "pursuit_2d": [1, 2],
            "pursuit_3d": [1, 2],
            "mri": [2, 3],
            "landing": [0, 2],
        }.get(path.stem)
        figure = solution.plot(axes=axes)
        figure.savefig(FOLDER / f"{path.stem}.png", dpi=130)
        if path.stem == "dubins":
            solution.plot_3d(FOLDER / "dubins_3d.png")


if __name__ == "__main__":
    main()
