"""A system's step as a graph, and as a function for JAX or CasADi."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import sympy as sp

from ..errors import ModelError
from ..ir.graph import Node, var
from ..ir.libraries import Casadi, Jax, Library, Traced

Bindings = dict[sp.Basic, Node]


def bind(kind: str, symbols: Iterable[sp.Basic]) -> Bindings:
    return {symbol: var(kind, index) for index, symbol in enumerate(symbols)}


@dataclass(frozen=True)
class StepGraph:
    """The next state as graphs of x, u, w and k, whose `sizes` are given in that order."""

    roots: tuple[Node, ...]
    constants: Mapping[str, object]
    sizes: Mapping[str, int]

    @property
    def is_timed(self) -> bool:
        return any(root.depends_on("k") for root in self.roots)

    def at(self, library: Library, point: dict[str, Traced]) -> list[Traced]:
        return library.evaluate(self.roots, point, self.constants)


def jax_step(graph: StepGraph) -> Callable[..., Traced]:
    jax = Jax()

    def step(x: Traced, u: Traced = (), w: Traced = (), k: Traced = None) -> Traced:
        if k is None and graph.is_timed:
            raise ModelError("the dynamics depend on the time, so the step needs k")
        given = zip(graph.sizes, (x, u, w, 0 if k is None else k), strict=True)
        point = {kind: 1.0 * jax.np.atleast_1d(jax.np.asarray(values)) for kind, values in given}
        for kind, size in graph.sizes.items():
            if (shape := point[kind].shape) != (size,):
                raise ModelError(f"{kind} must have the shape ({size},), not {shape}; use jax.vmap")
        return jax.np.stack(graph.at(jax, point))

    return step


def casadi_step(graph: StepGraph) -> Traced:
    library = Casadi()
    casadi = library.module
    kind = casadi.MX if graph.constants["table"] else casadi.SX
    point = {name: kind.sym(name, graph.sizes[name]) for name in "xuwk"[: 3 + graph.is_timed]}
    following = kind(casadi.vertcat(*graph.at(library, point)))
    return casadi.Function("step", list(point.values()), [following], list(point), ["next"])
