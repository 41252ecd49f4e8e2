"""The numbers of a kernel's formulas, taken out of its source so that an edit compiles nothing."""

import re

# As repr writes a float. Indices and counts are integers, and are part of the structure.
_LITERAL = re.compile(r"(?<![\w.])\d+(?:\.\d+(?:e[-+]\d+)?|e[-+]\d+)(?![\w.])")
# The graph folds these away, so they are structure too, and the compiler does better with them.
_KEPT = ("0.0", "1.0")
_EXACT = re.compile(rf"\bpoint\((-?(?!0\.0\)|1\.0\)){_LITERAL.pattern})\)")
# How a function gets at the struct Setup. The frame's functions cannot, and keep their numbers.
_SETUPS = {"Setup *setup": "setup", "Proof *s": "s.setup"}


def without_numbers(source: str) -> tuple[str, tuple[float, ...]]:
    """Return the source with its numbers read from the struct Setup, and those numbers.

    Each use has its own, so it does not matter which of them are equal.
    """
    numbers: list[float] = []
    parts = re.split(r"(?m)^(?=cdef public )", source)
    return "".join([parts[0], *(_function(part, numbers) for part in parts[1:])]), tuple(numbers)


def _function(text: str, numbers: list[float]) -> str:
    signature, purpose, body = text.split("\n", 2)
    setup = next((name for argument, name in _SETUPS.items() if argument in signature), None)
    if setup is None:
        return text
    first = len(numbers)

    def variable(literal: re.Match[str]) -> str:
        if literal[0] in _KEPT:
            return literal[0]
        numbers.append(float(literal[0]))
        return f"number_{len(numbers) - 1}"

    # Nor does it matter whether a number is exactly a double.
    body = _LITERAL.sub(variable, _EXACT.sub(r"span(\1, \1)", body))
    # As local variables they stay in registers, which no store to a layer can change.
    read = [
        f"    cdef double number_{i} = {setup}.numbers[{i}]" for i in range(first, len(numbers))
    ]
    return "\n".join([signature, purpose, *read, body])
