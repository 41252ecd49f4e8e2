"""An edit of a number compiles nothing, and finds what an empty cache would."""

import numpy as np
import pytest
import sympy as sp
from support import u, x, y

import symgen as sg
from symgen.api import analysis


@pytest.mark.parametrize("scheme", ["linear", pytest.param("certified", marks=pytest.mark.slow)])
def test_two_models_share_a_kernel_and_keep_their_own_numbers(scheme):
    def solved(gain, push):
        problem = sg.Problem(
            sg.System({x: gain * x + push * u}, {u: [-1, 0, 1]}), sg.Stay(x**2 <= 9)
        )
        return problem.solve(sg.Grid(sg.Axis(-4, 4, 801)), 40, scheme=scheme, outside="unsafe")

    first, second = solved(1.5, 0.5), solved(1.3, 0.6)
    assert first._job.engine.module is second._job.engine.module
    for solution, edge in ((first, 1), (second, 2)):  # push / (gain - 1)
        assert solution.contains([[0.95 * edge], [1.05 * edge]]).tolist() == [True, False]
    assert np.allclose(second.rollout([1.9], steps=1).states[1], 1.3 * 1.9 - 0.6)


def test_an_edit_keeps_the_frame_unless_it_changes_the_group(monkeypatch, tmp_path):
    z = sp.Symbol("z")

    def found(weight, size):
        system = sg.System({x: x / 2, y: y / 2, z: z / 2})
        return sg.Problem(system, sg.Stay(x**2 + y**2 + weight * z**4 <= size), "auto", mirrors=[])

    monkeypatch.setenv("SYMGEN_CACHE_DIR", str(tmp_path))
    first = found(2, 4)
    assert len(first.frame.rho) == 2 and len(found(0, 4).frame.rho) == 1
    monkeypatch.setattr(analysis, "frames", lambda *_: (pytest.fail("derived") for _ in [0]))
    again = found(3, 5)
    assert again.frame.rho == first.frame.rho and again.invariance.proved
