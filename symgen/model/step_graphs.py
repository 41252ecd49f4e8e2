"""A system's step as a graph, and as a function for JAX or CasADi."""

from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy as sp

from ..errors import ModelError
from ..ir.graph import ONE, Node, var
from ..ir.graphs import Graphs
from ..ir.libraries import Casadi, Jax, Library
from ..ir.ties import settle_ties
from .expressions import RealForm, readers
from .shortening import shortening
from .translate import Translator

if TYPE_CHECKING:
    from .system import System

Bindings = dict[sp.Basic, Node]


def bind(kind: str, symbols: Iterable[sp.Basic]) -> Bindings:
    return {symbol: var(kind, index) for index, symbol in enumerate(symbols)}


def path_of(
    system: "System", start: Bindings, others: Bindings, share: Node = ONE
) -> list[Bindings]:
    """The state after each substep, over a `share` of the step's length."""

    def equations_at(x: Sequence[Node]) -> list[Node]:
        translate = Translator(dict(zip(system.state, x, strict=True)) | others)
        return [translate(equation) for equation in system.equations.values()]

    dt = None if system.dt is None else share * Translator(others)(system.dt)
    path = system.path(list(start.values()), equations_at, dt)
    return [dict(zip(system.state, x, strict=True)) for x in path]


class _Step:
    def __init__(self, given: "System") -> None:
        real = RealForm(given.symbols, readers(given.formulas))
        system = given.rewritten(shortening(given.equations.values(), real))
        tables = readers(system.formulas)
        others = bind("u", system.controls.symbols) | bind("w", system.disturbances.symbols)
        others |= bind("p", system.parameters) | bind("table", tables)
        others |= bind("k", system.constants[len(system.parameters) :])
        landed = path_of(system, bind("x", system.state), others)[-1]
        self.roots = settle_ties(Graphs(tuple(landed.values())), None).successor
        self.constants = {
            "p": np.array(list(system.parameters.values())),
            "table": [t.data for t in tables],
        }
        self.sizes = {"x": len(system.state), "u": len(system.controls.symbols)}
        self.sizes |= {"w": len(system.disturbances.symbols), "k": 1}
        self.is_timed = any(root.depends_on("k") for root in self.roots)

    def at(self, library: Library, point: dict[str, Any]) -> list[Any]:
        return library.evaluate(self.roots, point, self.constants)


def jax_step(system: "System") -> Callable[..., Any]:
    own, jax = _Step(system), Jax()

    def step(x: Any, u: Any = (), w: Any = (), k: Any = None) -> Any:
        if k is None and own.is_timed:
            raise ModelError("the dynamics depend on the time, so the step needs k")
        given = zip(own.sizes, (x, u, w, 0 if k is None else k), strict=True)
        point = {kind: 1.0 * jax.np.atleast_1d(jax.np.asarray(values)) for kind, values in given}
        for kind, size in own.sizes.items():
            if (shape := point[kind].shape) != (size,):
                raise ModelError(f"{kind} must have the shape ({size},), not {shape}; use jax.vmap")
        return jax.np.stack(own.at(jax, point))

    return step


def casadi_step(system: "System") -> Any:
    own, library = _Step(system), Casadi()
    casadi = library.module
    kind = casadi.MX if own.constants["table"] else casadi.SX
    point = {name: kind.sym(name, own.sizes[name]) for name in "xuwk"[: 3 + own.is_timed]}
    following = kind(casadi.vertcat(*own.at(library, point)))
    return casadi.Function("step", list(point.values()), [following], list(point), ["next"])
