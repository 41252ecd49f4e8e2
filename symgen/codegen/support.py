"""The headers and Cython includes that every kernel is built with."""

from functools import cache

from ..common import constants
from ..ir import interface
from ..ir.operations import DOUBLE, INTERVAL, OPERATIONS, VECTOR, Operation
from .printer import function_name, is_called
from .resources import TEMPLATES, render

_CONSTANTS = ["WALL_DEPTH", "EXPECTED_ERROR", "BEND_GROWTH", "LOOK_STEPS", "PLAN_SPAN"]
_CONSTANTS += ["PLAN_CONTROLS", "PLAY_DRAWS"]


@cache
def support_files() -> dict[str, str]:
    """Each one's text by its name. Those that repeat a table of the IR are rendered from it."""
    rows = OPERATIONS.values()
    declarations = {
        kind: [
            f"{kind} {function_name(row, kind)}({', '.join(_arguments(row, kind))})"
            for row in rows
            if is_called(row, kind)
        ]
        for kind in (DOUBLE, VECTOR, INTERVAL)
    }
    files, shared = {}, {name: getattr(constants, name) for name in _CONSTANTS}
    for path in sorted((TEMPLATES / "kernel").glob("*/*")):
        if path.suffix in (".h", ".pxi"):
            files[path.name] = path.read_text()
        elif path.suffixes in ([".h", ".j2"], [".pxi", ".j2"]):
            name = path.relative_to(TEMPLATES).as_posix()
            tables = {"operations": rows, "declarations": declarations, "interface": interface}
            files[path.stem] = render(name, constants=shared, **tables)
    return files


def _arguments(operation: Operation, kind: str) -> list[str]:
    first = ["const Table *"] if operation.reads_table else []
    return first + [kind] * (operation.arity - len(first))
