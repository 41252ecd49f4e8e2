"""Reports as LaTeX."""

from collections.abc import Sequence

from ..codegen.resources import Context, render
from .sections import Section
from .typeset import Typesetter


def _set(sections: Sequence[Section]) -> list[Context]:
    formulas = (formula for section in sections for _, formula in section.equations)
    typesetter = Typesetter({x.name for formula in formulas for x in formula.free_symbols})
    return [vars(section) | {"rows": typesetter.rows(section.equations)} for section in sections]


def frame_latex(sections: Sequence[Section]) -> str:
    return render("report/report.tex.j2", sections=_set(sections), titles=False, document=False)


def problem_latex(sections: Sequence[Section], document: bool) -> str:
    return render("report/report.tex.j2", sections=_set(sections), titles=True, document=document)


def notebook_latex(sections: Sequence[Section]) -> str:
    """Return the sections as one formula, since Jupyter sets mathematics but not LaTeX's text."""
    rows = []
    for section in _set(sections):
        rows.append(rf"&\textbf{{{section['title']}}}")
        rows += section["rows"] or [rf"&\text{{{section['text']}}}"]
        rows += [rf"&\text{{{subject}: {verdict}}}" for subject, verdict in section["claims"]]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}$$"
