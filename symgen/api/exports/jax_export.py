"""The value as a function for JAX."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from ...common.table_data import TableData
from ...errors import ModelError
from ...ir.libraries import Jax, Traced
from ...runtime.queries.evaluator import Evaluator
from ...runtime.setup.job import Job
from ..value_formula import INFEASIBLE, reduced_graph, warn_of_missed_plans
from .traced import check_slopes, reduced_state, unless_invalid


def as_state(jax: Jax, given: Traced, size: int) -> Traced:
    x = 1.0 * jax.np.atleast_1d(jax.np.asarray(given))
    if x.shape != (size,):
        raise ModelError(f"a state has the shape ({size},), not {x.shape}; use jax.vmap")
    return x


def in_jax(queries: Evaluator, k: int) -> Callable[[Traced], Traced]:
    job, layer = queries.job, queries.result.layer(queries.to_go(k))
    check_slopes(job, "to_jax")
    if job.program.is_constrained and job.scheme.stencil > 2:
        raise ModelError("to_jax cannot read a cost with constraints or until= by the cubic scheme")
    warn_of_missed_plans(queries, k, "to_jax")
    root, constants = reduced_graph(job, layer, int(k))
    jax = Jax() if job.scheme.stencil == 2 else _CubicJax(job)

    def value(x: Traced) -> Traced:
        x = as_state(jax, x, len(job.program.state))
        reduced, scale = reduced_state(job, jax, x)
        (read,) = jax.evaluate([root], {"z": reduced}, constants)
        read = jax.np.where(read > INFEASIBLE / 2, math.inf, scale * read)
        return unless_invalid(job, jax, list(x), reduced, read)

    return value


class _CubicJax(Jax):
    """It reads a layer as stencil.h does: along the plane axes first, and then along the others."""

    def __init__(self, job: Job) -> None:
        super().__init__()
        self.job = job

    def read(self, table: TableData, *point: Traced) -> Traced:
        if table in self.job.tables:
            return super().read(table, *point)
        (cells, weights), layout = self.located(table, point), self.job.engine.layout
        groups = layout.order[: layout.planes], layout.order[layout.planes :]
        terms = [self._terms(axes, cells, weights) for axes in groups]
        index = {i: nodes[:, None] for i, nodes in terms[0][0].items()} | terms[1][0]
        entries = self.np.asarray(table.values)[tuple(index[i] for i in range(len(cells)))]
        for axes, (_, factors, shares) in zip(groups, terms, strict=True):
            if axes:
                counts = (shares > 0).reshape(-1, *[1] * (entries.ndim - 1))
                least, most = (
                    self.np.where(counts, entries[: len(shares)], end)
                    for end in (math.inf, -math.inf)
                )
                total = (factors * entries.T).sum(axis=-1)
                entries = self.clipped(total, least.min(axis=0), most.max(axis=0))
        return entries

    def _terms(
        self, axes: Sequence[int], cells: list[Traced], t: list[Traced]
    ) -> tuple[dict[int, Traced], Traced, Traced]:
        """Return each term's node along each axis, its weight, and the multilinear weights."""
        corners = list(itertools.product((0, 1), repeat=len(axes)))
        offsets, shares = (
            list(corners),
            {
                c: math.prod(t[i] if s else 1 - t[i] for i, s in zip(axes, c, strict=True))
                for c in corners
            },
        )
        weights = dict(shares)
        for b, i in enumerate(axes):
            axis, sag = self.job.grid.axes[i], t[i] * (t[i] - 1) / 6
            first, last = (
                (cells[i] == end) & (not axis.is_periodic) for end in (0, axis.cells - 1)
            )
            lower = self.np.where(first, 0, self.np.where(last, 3 * sag, sag * (2 - t[i])))
            upper = self.np.where(last, 0, self.np.where(first, 3 * sag, sag * (1 + t[i])))
            for corner in (c for c in corners if not c[b]):
                before, lo, hi, after = ((*corner[:b], s, *corner[b + 1 :]) for s in range(-1, 3))
                line = shares[lo] + shares[hi]
                weights |= {before: line * lower, after: line * upper}
                weights[lo] += line * (upper - 2 * lower)
                weights[hi] += line * (lower - 2 * upper)
                offsets += [before, after]
        nodes = {}
        for i, steps in zip(axes, np.transpose(offsets), strict=True):
            axis = self.job.grid.axes[i]
            nodes[i] = (
                (cells[i] + steps) % axis.cells
                if axis.is_periodic
                else self.np.clip(cells[i] + steps, 0, axis.cells)
            )
        return (
            nodes,
            self.np.array([weights[o] for o in offsets]),
            self.np.array(list(shares.values())),
        )
