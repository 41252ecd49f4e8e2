"""Each interval operation encloses mpmath's result."""

import ctypes
import itertools
import math
import random

import mpmath
import pytest
from support import run, tool

from symgen.codegen.build import write_sources
from symgen.codegen.processor import compiler_flags
from symgen.ir.operations import OPERATIONS

ARITY = {
    name: row.arity for name, row in OPERATIONS.items() if not (row.is_internal or row.reads_table)
}

mp = mpmath.MPContext()
mp.prec = 2300  # enough for the sum of any two doubles to be exact


def direction(y, x):
    return mp.atan2(y, x) if x or y else mp.zero


EXACT = {
    "neg": lambda x: -x,
    "square": lambda x: x * x,
    "abs": abs,
    "positive": lambda x: x > 0,
    "add": lambda a, b: a + b,
    "sub": lambda a, b: a - b,
    "mul": lambda a, b: a * b,
    "div": lambda a, b: a / b,
    "pow": lambda a, b: a**b,
    "min": min,
    "max": max,
    "lt": lambda a, b: a < b,
    "le": lambda a, b: a <= b,
    "atan2": direction,
    "angle": direction,
    "unit_cos": lambda y, x: x / mp.hypot(x, y) if x or y else 1,
    "unit_sin": lambda y, x: y / mp.hypot(x, y) if x or y else 0,
    "select": lambda c, a, b: a if c > 0 else b,
    "pi": lambda: +mp.pi,
    "erf": lambda x: mp.erf(max(-9, min(x, 9))),
    "erfc": lambda x: mp.erfc(max(-30, min(x, 30))),
    "tanh": lambda x: mp.tanh(max(-99, min(x, 99))),
}
EDGES = [
    0.0,
    5e-324,
    1e-310,
    1e-160,
    0.1,
    0.5,
    1 - 2**-53,
    1.0,
    2.0,
    3.0,
    math.pi / 2,
    math.pi,
    700.0,
    1e16,
    1e300,
]


class Interval(ctypes.Structure):
    _fields_ = (("lo", ctypes.c_double), ("hi", ctypes.c_double))


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    folder = tmp_path_factory.mktemp("intervals")
    write_sources("", folder)
    lines = ['#include "interval.h"']
    for name, count in ARITY.items():
        arguments = ", ".join(f"x[{i}]" for i in range(count))
        lines.append(f"Interval try_{name}(Interval *x) {{ return i_{name}({arguments}); }}")
    (folder / "all.c").write_text("\n".join(lines))
    run(
        tool("cc"),
        *compiler_flags(),
        "-shared",
        "-fPIC",
        folder / "all.c",
        "-o",
        folder / "all.so",
        "-lm",
    )
    return ctypes.CDLL(str(folder / "all.so"))


def random_interval(draw):
    def number():
        return draw.choice([-1, 1]) * draw.choice(
            [draw.choice(EDGES), draw.random(), draw.expovariate(0.2)]
        )

    first = number()
    return sorted(
        [first, draw.choice([first, number(), first + draw.random() / 8, math.nextafter(first, 9)])]
    )


@pytest.mark.parametrize("name", ARITY)
def test_enclosure(library, name):
    operation = getattr(library, f"try_{name}")
    operation.restype = Interval
    exact, draw, known = EXACT.get(name) or getattr(mp, name), random.Random(name), 0
    precision = mp.prec if name in ("add", "sub", "mul", "square", "div") else 200
    for _ in range(1500):
        boxes = [random_interval(draw) for _ in range(ARITY[name])]
        result = operation((Interval * 3)(*(Interval(*box) for box in boxes)))
        if math.isnan(result.lo):
            continue
        known += 1
        inner = [
            [
                lo,
                hi,
                *(p for p in (draw.uniform(lo, hi), 0, math.pi / 2, -math.pi) if lo <= p <= hi),
            ]
            for lo, hi in boxes
        ]
        for point in itertools.product(*inner):
            with mp.workprec(precision):
                assert result.lo <= exact(*map(mp.mpf, point)) <= result.hi, (boxes, point)
    assert known > 200


def test_exact_results_are_not_widened(library):
    for name, arguments, expected in (
        ("add", (1, 2), 3),
        ("mul", (0.1, 1), 0.1),
        ("sqrt", (9,), 3),
        ("cos", (0,), 1),
    ):
        operation = getattr(library, f"try_{name}")
        operation.restype = Interval
        result = operation((Interval * 3)(*(Interval(a, a) for a in arguments)))
        assert result.lo == result.hi == expected
