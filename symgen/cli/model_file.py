"""A user's Python file that defines a problem."""

import codecs
import runpy
import sys
import traceback
from pathlib import Path
from typing import Any

from ..api.problem import Problem
from ..errors import ModelError, SymgenError


def read_model(path: Path) -> dict[str, Any]:
    """Run the file, and return its variables: `problem`, and any `grid`, `horizon`, `options`."""
    if not path.is_file():
        raise ModelError(f"there is no model file {path}")
    with path.open("rb") as file:
        start = file.read(256)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or b"\0" in start:
        raise ModelError(f"{path} is not Python text in UTF-8; if it is a model, save it as UTF-8")
    sys.path.insert(0, str(path.parent.absolute()))
    try:
        variables = runpy.run_path(str(path), run_name="symgen_model")
    except SyntaxError as error:
        raise ModelError(f"{error.filename or path}, line {error.lineno}: {error.msg}") from None
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        where = "".join([f", line {f.lineno}" for f in frames if f.filename == str(path)][-1:])
        if isinstance(error, SymgenError):
            raise type(error)(f"{path}{where}: {error}") from None
        raise ModelError(f"{path}{where}: {type(error).__name__}: {error}") from None
    finally:
        sys.path.remove(str(path.parent.absolute()))
    if not isinstance(variables.get("problem"), Problem):
        problems = [value for value in variables.values() if isinstance(value, Problem)]
        if len(problems) != 1:
            raise ModelError(f"{path} must define `problem = symgen.Problem(...)` at its top level")
        variables["problem"] = problems[0]
    return variables
