"""rho o f o rho_bar_inv and the objective on the cross-section, as a Program."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial, reduce

import sympy as sp

from ..common.constants import SUBSTEPS
from ..common.facts import declared
from ..ir.graph import ONE, UNDEFINED, Node, apply, holds, var, walk
from ..ir.graphs import Graphs
from ..ir.integration import with_substeps
from ..ir.program import STEP, Inputs, Original, Program, TableForm, needs_margin
from ..ir.ties import settle_ties
from ..model.attitudes import constraints
from ..model.inputs import Factor, InputSet
from ..model.objectives import Objective
from ..model.shortening import check_operations
from ..model.statement import Statement
from ..model.step_graphs import Bindings, bind
from ..model.system import System, path_of
from ..model.translate import Translator
from ..symmetry.frames.cartan_frame import Frame, trivial_frame
from ..symmetry.frames.scales import SCALE
from ..symmetry.groups.family import Family
from ..symmetry.proof.claims import Invariance
from . import trust
from .margins import Regions, Truths
from .objective import objective_graphs, running_cost


def compose(
    statement: Statement, frame: Frame, invariance: Invariance, reduced: Sequence[sp.Symbol]
) -> Program:
    system, objective = statement.system, statement.objective
    controls, disturbances = system.controls.symbols, system.disturbances.symbols
    state = bind("x", system.state)
    inputs, constants = bind("u", controls) | bind("w", disturbances), _constants(statement)
    lifted = {x: Translator(bind("z", frame.free))(f) for x, f in frame.lift.items()}

    others = inputs | constants
    normal, turned_back = _run_frame(frame, state | others)
    bounds = [*frame.bounds, *(x if x.is_nonnegative else -x for x in frame.free if _has_sign(x))]
    checks = dict(_checks(system, objective))
    parts = objective_graphs(statement, Regions(Translator(lifted | others, "set")))
    graphs = Graphs(
        successor=(),
        reduce=tuple(normal[x] for x in frame.free),
        lift=tuple(lifted.values()),
        scale=ONE if frame.scale == 1 else normal[SCALE],
        frame_control=tuple(normal[u] for u in controls),
        world_control=tuple(turned_back[u] for u in controls),
        world_disturbance=tuple(turned_back[w] for w in disturbances),
        bounds=tuple(map(Translator(bind("z", frame.free)), bounds)),
        checks=tuple(map(Translator(constants), checks.values())),
        **parts,
    )
    graphs = _with_steps(graphs, statement, frame, others)
    operations = walk([*graphs.successor, *graphs.cost, *graphs.allowed, *graphs.goal])
    check_operations(sum(bool(node.args) for node in operations))
    names = dict(zip(frame.free, reduced, strict=True))
    program = Program(
        objective=statement.kind,
        state=_names(system.state),
        reduced=_names(reduced),
        free=_names(frame.free),
        angles=tuple(x in system.angles + frame.angles for x in frame.free),
        controls=_inputs(system.controls, Translator(constants)),
        disturbances=_inputs(system.disturbances, Translator(constants), statement.averages_noise),
        parameters=_names(system.parameters) + (STEP,) * system.is_continuous,
        defaults=tuple(system.parameters.values()) + (0.0,) * system.is_continuous,
        graphs=graphs,
        bounds=tuple(f"{bound.xreplace(names)} >= 0" for bound in bounds),
        checks=tuple(checks),
        probabilities=_weights(objective),
        horizon=objective.horizon,
        uncertifiable=trust.uncertifiable(statement, frame, invariance),
        facts=trust.facts(statement),
        doubts=tuple(trust.doubts(statement, invariance)),
        tables=tuple(TableForm(table.label, table.data.periods) for table in statement.tables),
        needs_horizon=objective._needs_horizon,
        is_numeric=frame.is_numeric,
        needs_listed=any(claim.needs_listed for claim in invariance),
        at_least=statement.at_least,
    )
    has_sets = program.paid and "allowed" in parts
    return program.constrained if has_sets and needs_margin(program) else program


def original(statement: Statement, family: Family | None) -> Original:
    system, group = statement.system, family.parameters if family else ()
    state, others = bind("z", system.state), _constants(statement)
    others |= bind("u", system.controls.symbols) | bind("w", system.disturbances.symbols)
    images = (family.images[x] if family else x for x in system.state)
    gaps = (h for attitude in system.attitudes for h in constraints(attitude))
    parts = objective_graphs(statement, Truths(Translator(state | others, "set")))
    full = tuple(bind("x", system.state).values())
    graphs = Graphs((), reduce=full, lift=tuple(state.values()), **parts)
    graphs = _with_steps(graphs, statement, trivial_frame(system.state), others)
    landed = dict(zip(system.state, graphs.successor, strict=True))
    return Original(
        settle_ties(replace(graphs, step=(), substep=()), "float64"),
        tuple(map(Translator(state | bind("g", group)), images)),
        tuple(map(Translator(landed), gaps)),
        tuple(x in system.angles for x in system.state),
        (system.controls.in_frame, system.disturbances.in_frame),
    )


def _with_steps(graphs: Graphs, statement: Statement, frame: Frame, others: Bindings) -> Graphs:
    """Return the graphs with the system's steps, in both kinds of coordinates."""
    system, state = statement.system, bind("x", statement.system.state)
    if system.follows_flow:
        translate = Translator(state | others)
        flow = replace(graphs, rates=tuple(map(translate, system.equations.values())))
        if system.is_continuous:
            running = tuple(map(translate, running_cost(statement.objective)))
            flow = replace(flow, duration=(_step_length(system),), running=running)
        else:
            flow = replace(flow, duration=(translate(system.dt),))
        return with_substeps(flow, statement.kind, SUBSTEPS[0])
    lifted = dict(zip(system.state, graphs.lift, strict=True))
    *passed, landed = (_run_frame(frame, x | others)[0] for x in path_of(system, lifted, others))
    graphs = replace(
        graphs,
        duration=() if system.dt is None else (Translator(others)(system.dt),),
        step=tuple(path_of(system, state, others)[-1].values()),
        substep=tuple(path_of(system.one_substep(), state, others, var("share"))[-1].values()),
        between=tuple(tuple(point[x] for x in frame.free) for point in passed),
        successor=tuple(landed[x] for x in frame.free),
        growth=() if frame.scale == 1 else tuple(x[SCALE] for x in (*passed, landed)),
    )
    return statement.kind.completed(graphs)


def _step_length(system: System) -> Node:
    return var("p", len(system.parameters))


def _constants(statement: Statement) -> Bindings:
    system = statement.system
    now = var("k") * _step_length(system) if system.is_continuous else var("k")
    time = {} if system.time is None else {system.time: now}
    return bind("p", system.parameters) | time | bind("table", statement.tables)


def _weights(objective: Objective) -> tuple[float, ...] | None:
    """Return the disturbances' weights. A probability that is a formula multiplies the weight 1."""
    given = objective.probabilities
    return given and tuple(chance if isinstance(chance, float) else 1.0 for chance in given)


def _names(symbols: Iterable[sp.Symbol]) -> tuple[str, ...]:
    return tuple(symbol.name for symbol in symbols)


def _has_sign(symbol: sp.Symbol) -> bool:
    return bool(symbol.is_nonnegative or symbol.is_nonpositive)


def _run_frame(frame: Frame, start: Bindings) -> tuple[Bindings, Bindings]:
    """Return `start` moved by gamma, and its inputs moved by the inverse of gamma."""
    point, elements = start, []
    # A state that was declared positive has been simplified as such.
    needs = [
        holds(declared(x)[0], start[x]) for x in frame.state if x not in frame.free and _has_sign(x)
    ]
    for step in frame.steps:
        element: Bindings = {}
        for parameter, value in step.values.items():
            element[parameter] = Translator(point | element, "frame")(value)
        translate = Translator(point | element, "frame")
        needs += [holds(fact, translate(quantity)) for quantity, fact in step.requires]
        point = point | {x: translate(image) for x, image in step.images.items()}
        elements.append(element)
    back = start
    for step, element in zip(reversed(frame.steps), reversed(elements), strict=True):
        translate = Translator(back | element, "frame")
        back = back | {u: translate(image) for u, image in step.undo.items()}
    within = reduce(partial(apply, "min"), dict.fromkeys(needs)) if needs else ONE
    point = point | {x: apply("select", within, point[x], UNDEFINED) for x in frame.free}
    return point, back


def _inputs(inputs: InputSet, translate: Translator, averages_noise: bool = False) -> Inputs:
    factors_played = [
        Factor(f.symbols, ((0.0,),)) if f.law and averages_noise else f for f in inputs.factors
    ]
    factors = tuple(
        tuple(tuple(v if isinstance(v, float) else translate(v) for v in row) for row in f.rows)
        for f in factors_played
    )
    continuous = tuple(f.continuous for f in factors_played)
    balls = tuple(i for i, f in enumerate(factors_played) if f.radius is not None)
    laws = {w: law.mapped(translate) for w, law in inputs.laws.items()}
    by_column = tuple(map(laws.get, inputs.symbols)) if laws else ()
    return Inputs(_names(inputs.symbols), factors, continuous, None, balls, by_column)


def _checks(system: System, objective: Objective) -> Iterator[tuple[str, sp.Basic]]:
    """Yield what simplifications and proofs have assumed of the parameters, each with its text."""
    for p in system.parameters:
        signs = {"positive": sp.Gt, "negative": sp.Lt, "nonnegative": sp.Ge, "nonpositive": sp.Le}
        for fact, relation in signs.items():
            if getattr(p, f"is_{fact}"):
                yield f"{p} was declared {fact}", relation(p, 0, evaluate=False)
        if p.is_integer:
            is_whole = sp.Le(p, sp.floor(p, evaluate=False), evaluate=False)
            yield (f"{p} was declared an integer", is_whole)
    if system.dt is not None and system.time not in system.dt.free_symbols:
        yield f"dt = {system.dt} must be positive", system.dt > 0
    for factor in system.controls.factors + system.disturbances.factors:
        if isinstance(factor.radius, sp.Expr):
            yield f"the radius {factor.radius} must not be negative", factor.radius >= 0
        if factor.spread is not None:
            name = f"the scale {factor.spread} of the distribution of {factor.symbols[0]}"
            yield f"{name} must not be negative", factor.spread >= 0
    for role, discount, _ in objective.parts():
        if role == "discount" and discount.free_symbols <= set(system.parameters):
            is_valid = (discount > 0 if system.is_continuous else discount >= 0) & (discount <= 1)
            yield f"the discount {discount} must be between 0 and 1", is_valid
