"""What is proved of a graph without SymPy: its range over a box, and that it is constant."""

from fractions import Fraction

import numpy as np
import pytest

from symgen.ir.constancy import constant_of
from symgen.ir.graph import apply, const, var
from symgen.ir.interpret import interpret
from symgen.ir.operations import OPERATIONS
from symgen.ir.ranges import ranges_of

X, Y, Z = (var("z", i) for i in range(3))
NAMES = [
    name for name, row in OPERATIONS.items() if row.arity and row.evaluate and not row.reads_table
]


@pytest.mark.parametrize("name", NAMES)
def test_a_range_holds_every_value(name):
    random = np.random.default_rng(0)
    first = apply("lt", X, 0) if name == "select" else X
    node = apply(name, *(first, Y, Z)[: OPERATIONS[name].arity])
    lo = random.normal(0, 2, (3, 300))
    hi = lo + random.exponential(1, lo.shape)
    ((least, most),) = ranges_of([node], {("z", i): (lo[i], hi[i]) for i in range(3)}, {})
    shares = random.uniform(-0.1, 1.1, (3, 200, 1)).clip(0, 1)
    (values,) = interpret([node], {"z": lo[:, None] + shares * (hi - lo)[:, None]})
    room = 1e-12 * (1 + abs(values))
    assert not ((values < least - room) | (values > most + room)).any()
    assert np.isfinite(most - least).any()


def test_only_what_is_constant_is_called_so():
    sin, cos, gain = apply("sin", X), apply("cos", X), var("p")
    along, across = gain * (3 * cos - 4 * sin), gain * (4 * cos + 3 * sin)
    assert constant_of(along * along + across * across, {gain: 0.5}) == Fraction(25, 4)
    assert constant_of(along * along + across * across, {}) is None
    assert constant_of(cos * cos + apply("sin", Y) * apply("sin", Y), {}) is None
    assert constant_of(const(1) + apply("exp", -(10**6) * (X * X)), {}) is None
