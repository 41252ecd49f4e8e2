"""What help() and the first errors tell a newcomer."""

import doctest
import pydoc
import re

import pytest
from support import LINE, u, x, y

import symgen as sg

PUBLIC = [getattr(sg, name) for name in sg.__all__ if name != "groups"]
PUBLIC += [getattr(sg.groups, name) for name in sg.groups.__all__]
PUBLIC = [own for own in PUBLIC if not (isinstance(own, type) and issubclass(own, Exception))]


@pytest.mark.parametrize("public", PUBLIC, ids=lambda own: own.__name__)
def test_help_has_an_example_that_runs_and_no_internals(public, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    example = doctest.DocTestParser().get_doctest(public.__doc__, {"sg": sg}, "help", None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert tried and not failed
    text = pydoc.render_doc(public, renderer=pydoc.plaintext)
    assert not re.search(r"rewritten|\bparts\(|__\w*attr|\b(Job|Engine|RealForm|Result)\b", text)


def test_help_on_a_solve_explains_each_argument():
    text = pydoc.render_doc(sg.Problem.solve)
    assert all(f"{word}:" in text for word in ("grid", "tolerance", "audit", "Raises"))


def test_common_slips_are_told_their_remedy():
    system = sg.System({x: x + u, y: y}, {u: [-1, 1]})
    with pytest.raises(sg.ModelError, match="a & b"):
        sg.Problem(system, sg.Stay([x >= 0, y <= 1])).solve(sg.Grid(*LINE, *LINE), 5)
    with pytest.raises(sg.ModelError, match="'auto', not True"):
        sg.Problem(system, sg.Stay(x >= y), symmetry=True)
    with pytest.raises(sg.ModelError, match=r"needs 1: .*xbar_1, from y"):
        sg.Problem(system, sg.Stay(x >= y), "auto").solve(sg.Grid(*LINE, *LINE), 5)
