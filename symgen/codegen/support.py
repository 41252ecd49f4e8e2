"""The headers and Cython includes that every kernel is built with."""

import inspect
from collections.abc import Callable
from functools import cache

from ..common import constants
from ..ir import interface
from ..ir.graph import Node, var
from ..ir.operations import DOUBLE, INTERVAL, OPERATIONS, VECTOR, Operation
from ..ir.reading import READING_RULES
from .printer import Function, expression, function_name, is_called, scalar_literal
from .resources import TEMPLATES, render

_CONSTANTS = ["WALL_DEPTH", "EXPECTED_ERROR", "BEND_GROWTH", "LOOK_STEPS", "PLAN_SPAN"]
_CONSTANTS += ["PLAN_CONTROLS", "PLAY_DRAWS", "INNER_PARTS", "FACE_DEPTH", "MOST_PLAY_LOOKS"]


@cache
def support_files() -> dict[str, str]:
    """Return the text of each support file, by name.

    Those that repeat a table of the IR are rendered from it.
    """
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
    reading = [_printed(rule) for rule in READING_RULES]
    for path in sorted((TEMPLATES / "kernel").glob("*/*")):
        if path.suffix in (".h", ".pxi"):
            files[path.name] = path.read_text()
        elif path.suffixes in ([".h", ".j2"], [".pxi", ".j2"]):
            name = path.relative_to(TEMPLATES).as_posix()
            tables = {"operations": rows, "declarations": declarations, "interface": interface}
            files[path.stem] = render(name, constants=shared, reading=reading, **tables)
    return files


def _printed(rule: Callable[..., Node]) -> Function:
    """Return a rule as a function of doubles, whose one line is its result."""
    names = list(inspect.signature(rule).parameters)

    def leaf(node: Node) -> str | None:
        return node.value[0] if node.op == "var" else None if node.args else scalar_literal(node)

    signature = f"{rule.__name__}({', '.join(f'double {name}' for name in names)})"
    result = expression(rule(*map(var, names)), DOUBLE, leaf)
    return Function(signature, (rule.__doc__ or "").splitlines()[0], [result])


def _arguments(operation: Operation, kind: str) -> list[str]:
    first = ["const Table *"] if operation.reads_table else []
    return first + [kind] * (operation.arity - len(first))
