"""Control systems, in discrete or in continuous time."""

import copy
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Literal, TypeVar

import numpy as np
import sympy as sp

from ..common.concurrency import cached_property
from ..common.documented import Documented
from ..common.machine import check_memory
from ..common.numbers import as_count, as_float
from ..errors import ModelError, check_choice
from ..ir.graph import ONE, Node
from ..ir.graphs import Graphs
from ..ir.integration import runge_kutta
from ..ir.libraries import Traced
from ..ir.ties import settle_ties
from .attitudes import Attitude, as_attitudes
from .expressions import (
    RealForm,
    Rewrite,
    as_assignments,
    as_mapping,
    as_scalar,
    as_set,
    as_variables,
    check_bound,
    names,
    readers,
    replaced,
    variables,
)
from .inputs import Factor, InputSet, InputValues, as_input_set
from .shortening import shortening
from .spellings import Assignments, Attitudes, Formula, Variable, Variables
from .step_graphs import Bindings, StepGraph, bind, casadi_step, jax_step
from .translate import Translator

T = TypeVar("T", bound=Any)
MOST_SUBSTEPS = 100


@dataclass(frozen=True, init=False, eq=False)
class System(metaclass=Documented):
    """A discrete-time system x[k + 1] = f(x[k], u[k], w[k]). `System.from_ode` takes an ODE.

    Args:
        dynamics: Each state's next value. The order of the keys is the order of the state.
        controls: The values of each control, or of a tuple of them: a list, an Interval or a Ball.
            In an InFrame, they are meant in the moving frame.
        disturbances: The same for the disturbances, which are chosen after the control. One
            that is given a distribution of sympy.stats or scipy.stats is noise, and is drawn last.
        parameters: The default of each symbol whose value can be changed at each solve.
        angles: The states that count modulo 2 pi.
        time: The symbol of the step index k.
        admissible: A Boolean in states and inputs. A control is admissible only where it holds for
            every disturbance, and a state with no such control is lost.
        attitudes: The states that are unit quaternions (the scalar part first) or rotation
            matrices. Each takes three axes, or none if the moving frame fixes it.

    Raises:
        ModelError: If a symbol has no role or two roles, or a formula is not supported.

    >>> from sympy.abc import u, v, x
    >>> sg.System({x: x + v, v: v + u}, controls={u: [-1, 0, 1]}).state
    (x, v)
    """

    equations: Mapping[sp.Expr, sp.Expr]  # next values, or rates if there is a method
    controls: InputSet
    disturbances: InputSet
    parameters: Mapping[sp.Expr, float]
    angles: tuple[sp.Expr, ...]
    time: sp.Expr | None
    dt: sp.Expr | None
    method: str | None
    substeps: int
    admissible: sp.Basic
    attitudes: tuple[Attitude, ...]
    _is_reversed = False
    _internal = """advance backward check_size constants follows_flow formulas is_continuous
        one_substep path restricted rewritten stepped symbols with_attitudes with_disturbances"""

    def __init__(
        self,
        dynamics: Assignments,
        controls: InputValues | None = None,
        disturbances: InputValues | None = None,
        parameters: Mapping[Variable, float] | None = None,
        angles: Variables = (),
        time: Variable | None = None,
        admissible: sp.Basic | None = None,
        attitudes: Attitudes = (),
    ) -> None:
        defaults = as_mapping(parameters, "parameters")
        as_variables(list(defaults), "the keys of parameters")
        times = () if time is None else as_variables([time], "time")
        vars(self).update(
            equations=as_assignments(dynamics, "the dynamics"),
            controls=as_input_set(controls, "controls"),
            disturbances=as_input_set(disturbances, "disturbances"),
            parameters={
                key: as_float(value, f"parameter {key}") for key, value in defaults.items()
            },
            angles=as_variables(() if angles is None else angles, "angles"),
            time=times[0] if times else None,
            dt=None,
            method=None,
            substeps=1,
            admissible=sp.true if admissible is None else as_set(admissible, "admissible"),
            attitudes=as_attitudes(attitudes),
        )
        self._validate()

    @classmethod
    def from_ode(
        cls,
        rates: Assignments,
        dt: Formula | None = None,
        controls: InputValues | None = None,
        disturbances: InputValues | None = None,
        parameters: Mapping[Variable, float] | None = None,
        angles: Variables = (),
        time: Variable | None = None,
        method: Literal["rk4", "euler", "exact"] = "rk4",
        substeps: int = 1,
        admissible: sp.Basic | None = None,
        attitudes: Attitudes = (),
    ) -> "System":
        """Return the System dx/dt = rates.

        With no `dt` it is in continuous time, and the inputs may switch at any moment. The horizon
        and `time` are then times, a stage cost is a rate, and a discount is for one unit of time.

        Args:
            rates: Each state's derivative. Its order is the order of the state.
            dt: The length of a step, for which the inputs are held. It may use parameters and the
                time, which then counts the steps.
            controls: As for System, like `disturbances`, `parameters`, `angles`, `time`,
                `attitudes` and `admissible`, which is tested at the start of a step.
            method: With a `dt`, the integrator: classical Runge-Kutta, or Euler's. Or "exact"
                for the ODE's own flow, with the sets tested at all times. The certified scheme then
                also lets the disturbances vary within a step.
            substeps: A step is this many steps of the integrator, with the inputs held. The sets
                are tested after each, so that a step cannot jump a thin wall.

        Raises:
            ModelError: As System does, and if `dt` is not positive.
        """
        check_choice("method", method, ("euler", "rk4", "exact"))
        system = cls(rates, controls, disturbances, parameters, angles, time, admissible, attitudes)
        if dt is None:
            system._check_continuous(method, substeps)
            return system._with(method=method)
        step = as_scalar(dt, "dt")
        check_bound([step], system.constants, "dt", "parameters and the time")
        if step.subs(dict(system.parameters)).is_nonpositive:
            raise ModelError(f"dt must be positive, not {dt}")
        if (count := as_count(substeps, "substeps", 1)) > MOST_SUBSTEPS:
            raise ModelError(
                f"substeps may be at most {MOST_SUBSTEPS}, as each is compiled; use a smaller dt"
            )
        if method == "exact" and count != 1:
            raise ModelError("method='exact' chooses its own substeps; leave substeps= out")
        vars(system).update(dt=step, method=method, substeps=count)
        return system

    def _check_continuous(self, method: str, substeps: object) -> None:
        if method != "rk4" or substeps != 1:
            given = f"method={method!r}" if method != "rk4" else f"substeps={substeps!r}"
            raise ModelError(
                f"{given} needs a dt. In continuous time, symgen chooses how to integrate"
            )
        if laws := self.disturbances.laws:
            raise ModelError(
                f"the noise {names(laws)} needs a dt. It is drawn once in each step, so it would "
                "average out as the steps get shorter. Give from_ode the time between two draws"
            )
        if self.time is not None and self.time.is_integer:
            raise ModelError(
                f"{self.time} was declared an integer, but with no dt it is the time, and not the "
                "number of a step. Declare it with real=True alone, or give a dt"
            )

    def reversed(self) -> "System":
        """Return the same ODE run backward. A disturbance is still an opponent.

        For forward reachable sets, use Forward.
        """
        if self.method is None:
            raise ModelError("reversed() is for from_ode; a map need not have an inverse")
        if self.time is not None and self.time in variables(self.formulas):
            last = "the horizon" if self.is_continuous else "N - 1"
            raise ModelError(
                f"reversed() cannot know the step at which {self.time} starts; negate the rates "
                f"and write {last} - {self.time} for it"
            )
        rates = {x: -rate for x, rate in self.equations.items()}
        return self._with(equations=rates, _is_reversed=not self._is_reversed)

    def backward(self, start: sp.Basic) -> "System":
        """Return the ODE backward in time, with every input as a control, for a Forward."""
        controls, disturbances = self.controls, self.disturbances
        is_framed = {inputs.in_frame for inputs in (controls, disturbances) if inputs.factors}
        obstacles = {
            "a map, which need not have an inverse; use from_ode": self.method is None,
            "rates that depend on the time; make the time a state with the rate 1": self.time
            in variables(self.formulas),
            "a start that depends on the time": self.time in variables([start]),
            "admissible=; limit the input in the rates, with Min and Max": self.admissible
            != sp.true,
            "noise; give its range as an Interval": bool(disturbances.laws),
            "an InFrame for only one of the players": len(is_framed) > 1,
        }
        for obstacle in (text for text, applies in obstacles.items() if applies):
            raise ModelError(f"Forward cannot go with {obstacle}")
        inputs = InputSet(controls.factors + disturbances.factors, any(is_framed))
        rates = {x: -rate for x, rate in self.equations.items()}
        return self._with(
            equations=rates, controls=inputs, disturbances=InputSet(), time=None, _is_reversed=False
        )

    def to_jax(self) -> Callable[..., Traced]:
        """Return the step as a JAX function of (x, u, w), with the parameters at their defaults.

        If the dynamics depend on the time, it takes k too. It needs the `jax` extra.
        """
        return jax_step(_step_graph(self))

    def to_casadi(self) -> Traced:
        """Return the step as a casadi.Function, like `to_jax`. It needs the `casadi` extra."""
        return casadi_step(_step_graph(self))

    @property
    def formulas(self) -> list[sp.Basic]:
        return [*self.equations.values(), self.admissible, *([] if self.dt is None else [self.dt])]

    @property
    def is_continuous(self) -> bool:
        return self.method is not None and self.dt is None

    @property
    def follows_flow(self) -> bool:
        """Whether the ODE itself is meant, and not the steps of some integrator."""
        return self.is_continuous or self.method == "exact"

    @property
    def state(self) -> tuple[sp.Expr, ...]:
        return tuple(self.equations)

    @property
    def inputs(self) -> tuple[sp.Expr, ...]:
        return self.controls.symbols + self.disturbances.symbols

    @property
    def constants(self) -> tuple[sp.Expr, ...]:
        """Return the symbols that are constant over one step: the parameters and the time."""
        return (*self.parameters, *([] if self.time is None else [self.time]))

    @property
    def symbols(self) -> tuple[sp.Expr, ...]:
        return self.state + self.inputs + self.constants

    @cached_property
    def dynamics(self) -> Mapping[sp.Expr, sp.Expr]:
        """Return each state's next value, or its rate if the ODE's own flow is meant.

        For any other ODE, the integrator's stages are written out.
        """
        if self.follows_flow:
            return self.equations

        def equations_at(x: Sequence[sp.Expr]) -> list[sp.Expr]:
            point = dict(zip(self.state, x, strict=True))
            return [replaced(equation, point) for equation in self.equations.values()]

        following = self.path(self.state, equations_at, self.dt)[-1]
        return dict(zip(self.state, following, strict=True))

    def stepped(self) -> "System":
        """Return the same system as a discrete-time map."""
        return self._with(equations=self.dynamics, dt=None, method=None, substeps=1)

    def one_substep(self) -> "System":
        return self if self.dt is None else self._with(dt=self.dt / self.substeps, substeps=1)

    def with_attitudes(self, attitudes: tuple[Attitude, ...]) -> "System":
        return self._with(attitudes=attitudes)

    def with_disturbances(self, change: Callable[[Factor], Factor]) -> "System":
        factors = tuple(map(change, self.disturbances.factors))
        return self._with(disturbances=replace(self.disturbances, factors=factors))

    def restricted(
        self, symbols: Collection[sp.Expr], admissible: sp.Basic, others: Iterable[sp.Basic]
    ) -> "System":
        """Return the subsystem of the states and inputs in `symbols`.

        It keeps only the parameters that it or the formulas in `others` use.
        """

        def kept(inputs: InputSet) -> InputSet:
            return replace(
                inputs, factors=tuple(f for f in inputs.factors if f.symbols[0] in symbols)
            )

        part = self._with(
            equations={x: f for x, f in self.equations.items() if x in symbols},
            controls=kept(self.controls),
            disturbances=kept(self.disturbances),
            angles=tuple(x for x in self.angles if x in symbols),
            attitudes=tuple(a for a in self.attitudes if a[0] in symbols),
            admissible=admissible,
        )
        used = variables(
            [*part.formulas, *part.controls.formulas, *part.disturbances.formulas, *others]
        )
        return part._with(parameters={p: v for p, v in self.parameters.items() if p in used})

    def check_size(self) -> None:
        pairs = self.controls.size * self.disturbances.size
        what = f"the product of the input sets of {names(self.inputs)} ({pairs:,} combinations)"
        check_memory(32 * pairs * len(self.inputs), what, "Use fewer values.", is_solve=True)

    def _with(self, **changes: object) -> "System":
        system = copy.copy(self)
        vars(system).pop("dynamics", None)
        vars(system).update(changes)
        return system

    def path(
        self, x: Sequence[T], equations_at: Callable[[Sequence[T]], list[T]], dt: T | None
    ) -> list[Sequence[T]]:
        """Return the state after each substep.

        It works in any arithmetic, so that a graph can share the stages.
        """
        length, states = None if dt is None else Fraction(1, self.substeps) * dt, [x]
        for _ in range(self.substeps):
            states.append(self.advance(states[-1], equations_at, length))
        return states[1:]

    def advance(
        self, x: Sequence[T], equations_at: Callable[[Sequence[T]], list[T]], dt: T | None
    ) -> list[T]:
        """Return the state after one step of the map, or of the integrator."""
        if dt is None:
            return equations_at(x)
        if self.method == "euler":
            return [start + dt * rate for start, rate in zip(x, equations_at(x), strict=True)]
        return runge_kutta(x, lambda point, _: equations_at(point), dt)

    def rewritten(self, rewrite: Rewrite) -> "System":
        system = System(
            {rewrite(key): rewrite(value) for key, value in self.equations.items()},
            self.controls.rewritten(rewrite),
            self.disturbances.rewritten(rewrite),
            {rewrite(key): value for key, value in self.parameters.items()},
            [rewrite(angle) for angle in self.angles],
            None if self.time is None else rewrite(self.time),
            rewrite(self.admissible),
            [list(map(rewrite, attitude)) for attitude in self.attitudes],
        )
        dt = None if self.dt is None else rewrite(self.dt)
        return system._with(dt=dt, method=self.method, substeps=self.substeps)

    def _validate(self) -> None:
        if not self.equations:
            raise ModelError("the dynamics are empty: a system needs at least one state")
        for symbol in self.symbols:
            if self.symbols.count(symbol) > 1:
                raise ModelError(
                    f"{symbol} has two roles: it can be only one of a state, a control, "
                    "a disturbance, a parameter and the time"
                )
        allowed = "states (the keys of the dynamics), controls, disturbances, parameters and time"
        for key, equation in self.equations.items():
            check_bound([equation], self.symbols, f"the equation of {key}", allowed)
        check_bound([self.admissible], self.symbols, "admissible", allowed)
        check_bound(self.angles, self.state, "angles", "states")
        check_bound(sp.flatten(self.attitudes), self.state, "attitudes", "states")
        if both := [x for x in sp.flatten(self.attitudes) if x in self.angles]:
            raise ModelError(f"{names(both)} is an angle and a part of an attitude")
        formulas = self.controls.formulas + self.disturbances.formulas
        check_bound(formulas, self.parameters, "an input set", "parameters")
        if readers(formulas):
            raise ModelError("an input set cannot read a Table; state such a limit as admissible=")


def path_of(system: System, start: Bindings, others: Bindings, share: Node = ONE) -> list[Bindings]:
    """Return the state after each substep, over a `share` of the step's length."""

    def equations_at(x: Sequence[Node]) -> list[Node]:
        translate = Translator(dict(zip(system.state, x, strict=True)) | others)
        return [translate(equation) for equation in system.equations.values()]

    dt = None if system.dt is None else share * Translator(others)(system.dt)
    path = system.path(list(start.values()), equations_at, dt)
    return [dict(zip(system.state, x, strict=True)) for x in path]


def _step_graph(given: System) -> StepGraph:
    if given.follows_flow:
        raise ModelError(
            "to_jax and to_casadi return the formula of a step, and an ODE's own flow has none. "
            "Give from_ode a dt, such as solution.dt, and method='rk4'"
        )
    real = RealForm(given.symbols, readers(given.formulas))
    system = given.rewritten(shortening(given.equations.values(), real))
    tables = readers(system.formulas)
    controls, disturbances = system.controls.symbols, system.disturbances.symbols
    others = bind("u", controls) | bind("w", disturbances)
    others |= bind("p", system.parameters) | bind("table", tables)
    others |= bind("k", system.constants[len(system.parameters) :])
    landed = path_of(system, bind("x", system.state), others)[-1]
    return StepGraph(
        settle_ties(Graphs(tuple(landed.values())), None).successor,
        {"p": np.array(list(system.parameters.values())), "table": [t.data for t in tables]},
        {"x": len(system.state), "u": len(controls), "w": len(disturbances), "k": 1},
    )
