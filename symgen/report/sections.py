"""What the report says, before it is set in type."""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp

from ..common.laws import ATOMS, NORMAL, PIECES, QUANTILES, Law
from ..ir.objective_kinds import FORWARD
from ..lowering.trust import uncertifiable
from ..model.expressions import as_condition, glossary_of
from ..model.inputs import InputSet, Value
from ..model.mirror_maps import Mirror
from ..model.statement import Statement, Symmetry
from ..model.system import System
from ..symmetry.frames.cartan_frame import Frame
from ..symmetry.frames.reduced_dynamics import on_section, reduced_dynamics, reduced_rates
from ..symmetry.proof.claims import Claim, Invariance
from .names import tex_name
from .theorems import theorem
from .typeset import tex

Equation = tuple[str, sp.Basic]

MOST_DEFINITIONS, MOST_VALUES = 60, 100

_LABELS = {"final": "final set", "stage": "stage cost", "terminal": "terminal cost"}
_LABELS["probabilities"] = "probability"


@dataclass
class Section:
    """A section of the report.

    `text` is TeX. Each of `claims` is a subject and a verdict, in TeX too.
    """

    title: str
    text: str
    equations: list[Equation] = field(default_factory=list)
    claims: list[tuple[str, str]] = field(default_factory=list)


def _listed(symbols: Iterable[sp.Basic]) -> str:
    """Return the symbols as separate TeX formulas, so that a line can break between them."""
    return ", ".join(f"${tex(symbol)}$" for symbol in symbols)


def _prose(text: str, symbols: Iterable[sp.Basic]) -> str:
    """Return plain text as TeX, with the symbols' names set as formulas."""
    # "a" is more often the article.
    spellings = {x.name: f"${tex(x)}$" for x in symbols if x.name != "a" or text.endswith(" a")}
    spellings |= {"gamma": r"$\gamma$", "rho": r"$\rho$"}
    pattern = "|".join(map(re.escape, sorted(spellings, key=len, reverse=True)))
    parts = re.split(rf"(?<![\w'])({pattern})(?![\w'])", text)
    return "".join(
        spellings.get(p) or re.sub(r"[\^&%$#{}~\\]", "", p).replace("_", r"\_") for p in parts
    )


def _numbered(name: str, formulas: Iterable[sp.Basic]) -> list[Equation]:
    return [(f"{name % (i + 1)} &=", formula) for i, formula in enumerate(formulas)]


def _equal(
    symbols: Iterable[sp.Basic], formulas: Iterable[sp.Basic], relation: str = "="
) -> list[Equation]:
    return [(f"{tex(x)} &{relation}", f) for x, f in zip(symbols, formulas, strict=True)]


def _evolution(
    system: System, symbols: Iterable[sp.Basic], formulas: Iterable[sp.Basic]
) -> list[Equation]:
    def left(symbol: sp.Basic) -> str:
        return tex_name(symbol.name, dots=1) if system.method else f"{{{tex(symbol)}}}^{{+}}"

    return [(f"{left(x)} &=", f) for x, f in zip(symbols, formulas, strict=True)]


def _state_letter(symbols: Iterable[sp.Basic]) -> str:
    """Return the TeX for the whole state: x, in bold if one of the symbols is also called x."""
    return r"\mathbf{x}" if "x" in map(tex, symbols) else "x"


def frame_sections(
    frame: Frame,
    symmetry: Symmetry | None,
    reduced: Sequence[sp.Symbol],
    symbols: Iterable[sp.Basic] = (),
) -> list[Section]:
    x = _state_letter([*frame.state, *symbols])
    if frame.free == frame.state:
        return [Section("Moving frame", rf"There is no symmetry, so $\rho({x}) = {x}$.")]
    section = _listed(sp.Eq(y, value, evaluate=False) for y, value in frame.cross_section.items())
    lift = [on_section(y, frame, reduced) for y in frame.state]
    bounds = sp.And(*(on_section(bound, frame, reduced) >= 0 for bound in frame.bounds))
    domains = [(f"{x} &:", frame.domain), (rf"\bar{{{x}}} &:", bounds)]
    domains = [(left, condition) for left, condition in domains if condition != sp.true]
    parameters = symmetry.action.parameters if symmetry else ()
    moving = Section(
        "Moving frame",
        rf"The values of {_listed(parameters)} that take ${x}$ to the cross-section {section} are",
        _numbered(rf"\gamma_{{%d}}({x})", frame.gamma),
    )
    scale = Section(
        "Scale",
        "The group multiplies the value by a factor, so that",
        [(rf"V({x}) / \bar{{V}}(\rho({x})) &=", frame.scale)],
    )
    return [
        *[moving] * bool(parameters),
        Section(
            "Invariants",
            rf"The reduced state $\bar{{{x}}} = \rho({x})$ is",
            [
                (rf"{tex(z)} = \rho_{{{i + 1}}}({x}) &=", f)
                for i, (z, f) in enumerate(zip(reduced, frame.rho, strict=True))
            ],
        ),
        Section(
            "Inverse",
            rf"On the cross-section, $\bar{{\rho}}^{{-1}}(\bar{{{x}}})$ = ({_listed(lift)}).",
        ),
        Section(
            "Domain", "The frame holds where" if domains else "The frame holds everywhere.", domains
        ),
        *[scale] * (frame.scale != 1),
        *[Section("Remarks", _prose(" ".join(frame.notes), frame.state))] * bool(frame.notes),
    ]


def problem_sections(
    statement: Statement,
    frame: Frame,
    reduced: Sequence[sp.Symbol],
    invariance: Invariance,
    mirrors: Sequence[Mirror],
) -> list[Section]:
    system, symmetry = statement.system, statement.symmetry
    sections = [
        Section(
            "System",
            _system_text(statement),
            _evolution(system, system.state, system.equations.values())
            + [(r"\text{admissible} &:", as_condition(system.admissible))]
            * (system.admissible != sp.true),
        )
    ]
    sections += _abbreviations(statement)
    if symmetry is not None:
        action, section = symmetry.action, frame.cross_section
        sections += [
            Section(
                "Group action",
                f"The group has the parameters {_listed(action.parameters)}, and acts by",
                _equal(action.maps, action.maps.values(), r"\mapsto"),
            ),
            Section(
                "Normalization equations",
                "The moving frame solves, for the group's parameters,",
                _equal(section.values(), (h.xreplace(dict(action.maps)) for h in section)),
            ),
        ]
    if frame.free != frame.state:
        sections += frame_sections(frame, symmetry, reduced, system.symbols)
        sections += _reduced_motion(statement, frame, reduced)
    sections.append(_objective(statement, frame, reduced))
    for number, mirror in enumerate(mirrors, 1):
        maps = _equal(mirror, mirror.values(), r"\mapsto")
        sections.append(Section(f"Mirror {number}", "The value is the same after", maps))
    claims = _verdicts(statement, invariance)
    last = Section("Invariance", "The reduction rests on these claims.", claims=claims)
    sections += [last] * bool(claims)
    if system.method == "exact" and not uncertifiable(statement, frame, invariance):
        text = theorem(statement, frame.free != frame.state)
        sections.append(Section("What the certified scheme proves", text))
    return sections


def split_sections(
    statement: Statement,
    states: Sequence[Sequence[sp.Symbol]],
    claims: Sequence[Claim],
    parts: Mapping[int, Sequence[Section]],
) -> list[Section]:
    """Return the sections of a split problem.

    `parts` has the sections of each distinct part, keyed by its number.
    """
    listed = " ".join(f"Part {i} has {_listed(entry)}." for i, entry in enumerate(states, 1))
    verdicts = _verdicts(statement, claims)
    first = Section("Parts", f"{listed} The split rests on these claims.", claims=verdicts)
    entry = (
        replace(s, title=f"Part {i}: {s.title}") for i, sections in parts.items() for s in sections
    )
    return [first, *entry]


def _verdicts(statement: Statement, claims: Sequence[Claim]) -> list[tuple[str, str]]:
    named = [*statement.system.symbols, *(sp.Symbol(table.label) for table in statement.tables)]
    return [
        (_prose(c.subject, named), c.verdict + f" ({_prose(c.detail, ())})" * bool(c.detail))
        for c in claims
    ]


def _abbreviations(statement: Statement) -> list[Section]:
    glossary = glossary_of(statement.formulas)
    if glossary is None:
        return []
    labels = {symbol: sp.Symbol(glossary.label(i)) for symbol, i in glossary.numbers.items()}
    shown, count = glossary.definitions[:MOST_DEFINITIONS], len(labels)
    text = "Long parts of the formulas have names, and are functions of the symbols in them."
    text += f" These are the first {len(shown)} of {count}." * (count > len(shown))
    bodies = [definition.body.xreplace(labels) for definition in shown]
    equations = _equal([labels[definition.symbol] for definition in shown], bodies)
    return [Section("Abbreviations", text, equations)]


def _reduced_motion(
    statement: Statement, frame: Frame, reduced: Sequence[sp.Symbol]
) -> list[Section]:
    system, symmetry = statement.system, statement.symmetry
    if frame.is_numeric:
        return []
    rates = (reduced_rates if system.method else reduced_dynamics)(system, frame, reduced)
    turned = " The inputs are those in the moving frame." * bool(symmetry and symmetry.moved_inputs)
    text = f"The invariants evolve as follows.{turned}"
    return [Section("Reduced dynamics", text, _evolution(system, reduced, rates))]


def _system_text(statement: Statement) -> str:
    system = statement.system
    sentences = [f"The state is ${_state_letter(system.symbols)}$ = ({_listed(system.state)})."]
    sentences += _inputs("control", system.controls) + _inputs("disturbance", system.disturbances)
    if system.parameters:
        values = ", ".join(f"${tex(p)} = {_number(v)}$" for p, v in system.parameters.items())
        sentences.append(f"The parameters default to {values}.")
    for table in statement.tables:
        shape = r" \times ".join(map(str, table.data.shape))
        name = tex(table(*[0] * len(table.data.nodes))).rpartition(r"\left(")[0]
        sentences.append(f"The table ${name}$ has ${shape}$ entries.")
    if system.is_continuous:
        sentences.append("Time is continuous, and the inputs may switch at any moment.")
    elif system.method == "exact":
        sentences.append(f"A step follows the flow for the time ${tex(system.dt)}$.")
    elif system.method:
        method = "Euler's" if system.method == "euler" else "the classical Runge--Kutta"
        method += " method"
        parts = f", in {system.substeps} substeps" * (system.substeps > 1)
        sentences.append(f"One step of length ${tex(system.dt)}$ is taken by {method}{parts}.")
    return " ".join(sentences)


def _number(value: float | sp.Expr) -> str:
    return tex(sp.Float(value, 4)).removesuffix(".0") if isinstance(value, float) else tex(value)


def _inputs(kind: str, inputs: InputSet) -> list[str]:
    parts = []
    for factor in inputs.factors:
        numbers = [f"${_number(row[0])}$" for row in factor.rows[:7]]
        if factor.law:
            values = f"drawn from {_law(factor.law)}"
        elif factor.radius is not None:
            values = f"in the ball of radius ${_number(factor.radius)}$ "
            values += f"(tried at {len(factor.rows)} points)"
        elif factor.continuous:
            pieces = len(factor.rows) - 1
            values = f"from {numbers[0]} to ${_number(factor.rows[-1][0])}$ "
            values += "(tried at its ends" if pieces == 1 else f"(in {pieces} pieces"
            values += ", as chosen from how it enters)" if factor.is_chosen else ")"
        elif len(factor.symbols) == 1 and len(factor.rows) < 7:
            values = rf"in \{{{', '.join(numbers)}\}}"
        else:
            values = f"with {len(factor.rows)} listed values"
        parts.append(f"{_listed(factor.symbols)} {values}")
    where = ", given in the moving frame" * inputs.in_frame
    return [f"The {kind} is {' and '.join(parts)}{where}."] if parts else []


def _objective(statement: Statement, frame: Frame, reduced: Sequence[sp.Symbol]) -> Section:
    objective, chances = statement.objective, statement.objective.probabilities
    is_expected = bool(chances) or statement.averages_noise
    cost = (
        "expected " if is_expected else "worst-case " * bool(statement.system.disturbances.factors)
    )
    aim = objective._aim.format(cost)
    if statement.at_least is not None:
        aim += f" as surely as it can, and wins from a chance of ${_number(statement.at_least)}$ on"
    equations = []
    for part in objective.parts():
        formula = on_section(part.formula, frame, reduced)
        label = _LABELS.get(part.role, part.role) + f" {part.step}" * (part.step is not None)
        sign, formula = (":", as_condition(formula)) if part.is_set else ("=", formula)
        equations.append((rf"\text{{{label}}} &{sign}", formula))
    text = _distribution(statement.system.disturbances, chances)
    if statement.system.is_continuous and any(p.role == "stage" for p in objective.parts()):
        text += "The stage cost is a rate, and the discount is that of one unit of time. "
    if statement.kind is FORWARD:
        text += (
            "The forward reachable set is sought. So the system above runs backward in time, and "
            "has the inputs of both players as its controls. "
        )
    text += _order_of_play(statement) + f"The controller is to {aim}, where"
    title = ": a chance" if statement.at_least is not None else ": an expected cost" * is_expected
    return Section(f"Objective{title}", text, equations)


def _order_of_play(statement: Statement) -> str:
    system = statement.system
    if not (laws := system.disturbances.laws):
        return ""
    if not statement.averages_noise:
        return f"The set must hold for every value that {_listed(laws)} can take. "
    opponents = [w for w in system.disturbances.symbols if w not in laws]
    best, worst = (r"\min", r"\max") if statement.at_least is None else (r"\max", r"\min")
    players = (best, system.controls.symbols), (worst, opponents), (r"\mathrm{E}", laws)
    order = r"\,".join(
        f"{verb}_{{{', '.join(map(tex, symbols))}}}" for verb, symbols in players if symbols
    )
    return (
        "Each noise is drawn anew at each step, apart from the others. "
        rf"A step takes ${order}[\,\cdot\,]$ of what follows it. "
    )


def _law(law: Law) -> str:
    loc, scale, shapes = _number(law.loc), _number(law.scale), list(map(_number, law.shapes[:24]))
    if law.family == NORMAL:
        return rf"the normal distribution with mean ${loc}$ and standard deviation ${scale}$"
    if law.family == "uniform":
        return f"the uniform distribution from ${loc}$ to ${_number(law.loc + law.scale)}$"
    if law.family == ATOMS and len(law.shapes) <= 24:
        values = (_number(law.loc + law.scale * v) for v in law.shapes[: len(shapes) // 2])
        pairs = zip(values, shapes[len(shapes) // 2 :], strict=True)
        return ", ".join(f"${value}$ with probability ${chance}$" for value, chance in pairs)
    if law.family in (ATOMS, QUANTILES, PIECES):
        return "a tabled distribution"
    name = law.family.replace("_", r"\_") + f"(${', '.join(shapes)}$)" * bool(shapes)
    return f"SciPy's distribution {name}, with location ${loc}$ and scale ${scale}$"


def _distribution(inputs: InputSet, chances: Sequence[Value] | None) -> str:
    if not (chances and inputs.factors):
        return ""
    rows = (sum(parts, ()) for parts in itertools.product(*(f.rows for f in inputs.factors)))
    entries = []
    for number, row, chance in zip(range(MOST_VALUES), rows, chances, strict=False):
        value = ", ".join(map(_number, row))
        weight = f"${_number(chance)}$" if isinstance(chance, float) else f"{number} below"
        entries.append(f"${value if len(row) == 1 else f'({value})'}$ with probability {weight}")
    more = f", and {len(chances) - MOST_VALUES} more" * (len(chances) > MOST_VALUES)
    return f"The disturbance is random, and is {'; '.join(entries)}{more}. "
