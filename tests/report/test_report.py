import importlib
import itertools
import re

import dubins
import pytest
import sympy as sp
from codegen.test_expressions import awkward_problem
from support import ROOT, run, tool

import symgen as sg
from symgen.report.names import tex_name

EXAMPLES = sorted(path.stem for path in (ROOT / "examples").glob("*.py"))


def long_problem():
    x = sp.symbols("x:12")
    wide = sum(sp.sin(i * a) / (1 + b**2) for i, (a, b) in enumerate(itertools.pairwise(x), 1))
    dynamics = {s: s for s in x} | {
        x[0]: sp.sqrt(1 + wide**2) * sp.Max(*(s**3 + s for s in x)) / (2 + sp.cos(wide)),
        x[1]: sp.Piecewise((wide, wide > 1), (sp.prod(1 + s for s in x), True)),
    }
    return sg.Problem(
        sg.System(dynamics), sg.Stay([sp.Or(*((s > 1) & (wide < s) for s in x)), wide])
    )


@pytest.mark.parametrize("name", [*EXAMPLES, "awkward", "long"])
def test_pdflatex_builds_the_report_with_no_line_too_long(name, tmp_path):
    made = {"awkward": awkward_problem, "long": long_problem}.get(name)
    problem = made() if made else importlib.import_module(name).problem
    (tmp_path / "report.tex").write_text(problem.latex(document=True))
    log = run(
        tool("pdflatex"),
        "-interaction=nonstopmode",
        "-halt-on-error",
        "report.tex",
        cwd=tmp_path,
        errors="replace",
    )
    assert "Output written" in log
    assert "Overfull" not in log


def test_the_report_is_complete():
    fragment = dubins.problem.latex()
    assert re.findall(r"subsection\*\{(.*)\}", fragment) == [
        *("System", "Group action", "Normalization equations", "Moving frame", "Invariants"),
        *("Inverse", "Domain", "Reduced dynamics", "Objective", "Invariance"),
    ]
    assert "documentclass" not in fragment
    assert r"\rho_{3}(x) &= \theta_{2} - \theta" in dubins.problem.frame.latex()
    assert r"\item the dynamics of $\theta_{2}$: proved" in fragment


def test_the_reduced_dynamics_are_those_of_the_full_system():
    frame, system = dubins.problem.frame, dubins.system
    inputs = dict(zip(system.inputs + system.constants, (0.3, 0.4, 0.5, -0.6, 2), strict=True))
    state = dict(zip(system.state, (1, 2, 3, 4, 6, 5), strict=True))
    following = {x: f.subs(state | inputs) for x, f in system.dynamics.items()}
    reduced = dict(zip(frame.reduced_state, frame.rho.subs(state), strict=True))
    found = dubins.problem.reduced_dynamics.subs(reduced | inputs)
    assert list(map(float, found)) == pytest.approx(list(map(float, frame.rho.xreplace(following))))


def test_a_name_cannot_act_as_tex():
    assert [tex_name(name) for name in (r"\theta", "x_{1}", "θ_2", "lambda", "x(t)")] == [
        *(r"\theta", "x_{1}", r"\theta_{2}", r"\lambda", "x")
    ]
    assert tex_name(r"\input{a}$") == r"\mathrm{\backslash input\{a\}\$}"


def test_the_notation_of_mechanics():
    t, speed = sp.symbols("t ydot")
    x, y = (sp.Function(name)(t) for name in ("x", "y_1"))
    system = sg.System.from_ode({x: x.diff(t), x.diff(t): -x, y: speed, speed: 0}, 0.1)
    bent = sp.Piecewise((1, sp.Piecewise((x, y > 0), (2 * y, True)) > 1), (-1, True))
    text = sg.Problem(system, sg.Stay(bent)).latex()
    assert all(row in text for row in (r"\ddot{x} &= - x", r"\dot{y}_{1} &=", r"\ddot{y} &= 0"))
    assert r"The state is $\mathbf{x}$ = ($x$, $\dot{x}$" in text
    assert "(t)" not in text and "ITE" not in text
