"""The arguments of a solve, dealt out to the parts."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...common.grid import Around, Grid
from ...common.numbers import name_of
from ...errors import ModelError
from ...ir.program import Program
from ..queries.batches import as_rows
from ..setup.settings import as_grid, in_order
from .whole import Whole, place_of


def grids_of(
    whole: Program, parts: Sequence[Program], sources: Sequence[int], given: object
) -> list[Grid | Around]:
    """Return the grid or the Around of each part.

    Equal parts get one Around, with the states of them all, so that one solve serves.
    """
    if isinstance(given, Around):
        x = as_rows(given.states, whole.state, "a state of Around", whole.names)
        rows = [x.reshape(-1, len(whole.state))[:, place_of(part, whole).x] for part in parts]
        joined = {
            source: Around(
                np.vstack([r for r, s in zip(rows, sources, strict=True) if s == source])
            )
            for source in set(sources)
        }
        return [joined[source] for source in sources]
    if isinstance(given, list | tuple) and given and all(isinstance(g, Grid) for g in given):
        if len(given) != len(parts):
            raise ModelError(
                f"the list needs a grid for each of the {len(parts)} parts, not {len(given)}"
            )
        return [in_order(p, g) if g.names else g for p, g in zip(parts, given, strict=True)]
    grid = as_grid(given)
    if not grid.names and len(parts) == 1 and len(grid) == len(parts[0].free):
        return [grid]
    wanted = [x for x in whole.state if any(x in part.free for part in parts)]
    names = grid.names or (wanted if len(grid) == len(wanted) else whole.state)
    if len(grid) != len(names):
        raise ModelError(
            f"the grid has {len(grid)} axes, but the parts need one for each of {', '.join(wanted)}"
        )
    axes = by_part(whole, parts, list(zip(names, grid, strict=True)), "the grid")
    for part, chosen in zip(parts, axes, strict=True):
        if missing := [x for i, x in enumerate(part.free) if i not in chosen]:
            raise ModelError(f"the grid has no entry for {', '.join(missing)}")
    return [Grid([chosen[i] for i in sorted(chosen)]) for chosen in axes]


def rules_of(whole: Program, parts: Sequence[Program], given: object) -> list[Any]:
    if not isinstance(given, Mapping):
        return [given] * len(parts)
    return list(by_part(whole, parts, list(given.items()), "outside"))


def by_part(
    whole: Program, parts: Sequence[Program], entries: Sequence[tuple[Any, Any]], what: str
) -> list[dict[int, Any]]:
    """Return for each part the entries of its axes, by their indices."""
    entries_of: list[dict[int, Any]] = [{} for _ in parts]
    kept = {x for part in parts for x in part.state}
    for key, entry in entries:
        if (name := name_of(key)) in whole.state and name not in kept:
            continue
        owners = [i for i, part in enumerate(parts) if name in part.free or len(parts) == 1]
        if not owners:
            axes = "; ".join(", ".join(part.free) for part in parts)
            cause = ", as a symmetry removes it" * (name in kept)
            raise ModelError(
                f"{what} names {name}, which has no axis{cause}. The parts have {axes}"
            )
        for i in owners:
            if (index := parts[i].axis_of(key)) in entries_of[i]:
                raise ModelError(f"{what} names {name} twice")
            entries_of[i][index] = entry
    return entries_of


def parameters_of(whole: Whole, part: Program) -> dict[str, Any]:
    program = whole.program
    names = (*program.parameters, *(table.name for table in program.tables))
    values = dict(zip(names, (*whole.parameters, *whole.tables), strict=True))
    return {name: values[name] for name in (*part.parameters, *(t.name for t in part.tables))}
