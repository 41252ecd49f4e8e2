"""The structs of a solve as C: constant arrays, and the assignments that point at them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ..ir.interface import Fields

LONG = 2000  # numbers. Beyond this they are packed in integers, which compile several times as fast
_UNREAD = ("row", "rounded")  # only a backup's vectors use them


class Data:
    def __init__(self) -> None:
        self.arrays: list[str] = []
        self.size = 0  # in bytes
        self._known: dict[tuple[str, bytes], str] = {}

    def assignments(self, target: str, fields: Fields) -> Iterator[str]:
        """Yield the C statements that assign the fields of `target`.

        A field that is 0 is left out, and text is taken as code.
        """
        for name, value in fields.items():
            if isinstance(value, dict):
                yield from self.assignments(f"{target}.{name}", value)
            elif isinstance(value, list):
                for i, entry in enumerate(value):
                    yield from self.assignments(f"{target}.{name}[{i}]", entry)
            elif isinstance(value, np.ndarray):
                if name not in _UNREAD:
                    yield f"{target}.{name} = {self.array(name, value)};"
            elif value:
                yield f"{target}.{name} = {value if isinstance(value, str) else _number(value)};"

    def array(self, role: str, values: np.ndarray) -> str:
        """Define a C array of the values, unless there is one, and return its name.

        An empty array has a spare entry.
        """
        values = values.ravel() if values.size else np.zeros(1, values.dtype)
        values = values.view(values.real.dtype)
        kind = {"f4": "float", "f8": "double", "u8": "uint64_t"}.get(
            values.dtype.str[1:], "ptrdiff_t"
        )
        key = kind, values.astype(values.dtype.newbyteorder("<"), copy=False).tobytes()
        if key not in self._known:
            name = f"{role}_{len(self.arrays)}"
            if (values.size > LONG and kind != "ptrdiff_t") or kind == "uint64_t":
                words = np.frombuffer(key[1] + bytes(-len(key[1]) % 8), "<u8")
                members = f"uint64_t words[{len(words)}]; {kind} numbers[{values.size}];"
                body = _rows([f"{word:#x}" for word in words.tolist()], ",")
                self.arrays.append(
                    f"static const union {{ {members} }} {name} = {{{{\n{body}\n}}}};"
                )
                name += ".numbers"
            else:
                texts = [
                    _number(value) + "f" * (kind == "float" and math.isfinite(value))
                    for value in values.tolist()
                ]
                self.arrays.append(f"static const {kind} {name}[] = {{\n{_rows(texts, ', ')}\n}};")
            self._known[key], self.size = name, self.size + values.nbytes
        return self._known[key]


def _rows(texts: list[str], comma: str) -> str:
    return ",\n".join(comma.join(texts[i : i + 6]) for i in range(0, len(texts), 6))


def _number(value: Any) -> str:
    if not isinstance(value, float | np.floating):
        return str(int(value))
    if math.isfinite(value):
        return repr(float(value))
    return "NAN" if math.isnan(value) else "-" * bool(value < 0) + "INFINITY"
