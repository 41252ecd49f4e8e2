"""Solutions from files and stores."""

from pathlib import Path

from ..common.options import PathLike
from ..errors import SymgenError
from ..runtime.queries.solved_part import SolvedPart
from ..runtime.split import split_files
from ..runtime.split.joined_chances import joined_parts
from .kernels import build_kernel
from .solution import Solution


def load(path: PathLike) -> Solution:
    """Return the Solution in a file from `Solution.save`, or in a folder from `solve(store=...)`.

    Raises SymgenError if it is missing, damaged, or from a later version of symgen.

    >>> from sympy.abc import u, x
    >>> problem = sg.Problem(sg.System({x: 2 * x + u}, {u: [-1, 0, 1]}), sg.Stay(abs(x) <= 2))
    >>> problem.solve(sg.Grid(sg.Axis(-3, 3, 61)), horizon=10).save("safe.nc")
    >>> sg.load("safe.nc").contains([0.8])
    True
    """
    path = Path(path).expanduser()
    if not path.exists():
        raise SymgenError(f"there is no file or folder {path}")
    whole, solved = split_files.load(path, build_kernel)
    parts = [SolvedPart(job, result) for job, result in solved]
    return Solution(parts[0] if whole is None else joined_parts(whole, parts))
