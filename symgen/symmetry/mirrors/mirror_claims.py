"""The claims that a mirror is an involution and a symmetry of dynamics, inputs and objective."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from ...common.spheres import directions
from ...errors import ModelError
from ...model.expressions import names
from ...model.inputs import Factor, InputSet, Value
from ...model.mirror_maps import Mirror, as_text
from ...model.objectives import Objective
from ...model.system import System
from ..algebra.comparison import Comparison
from ..algebra.normal_form import Algebra
from ..groups.family import Family
from ..proof.claims import PROVED, REFUTED, Claim
from ..proof.domain import exact
from ..proof.invariance import formula_claims, weakest
from ..proof.noise_claims import noise_fault
from ..proof.prover import Prover


def mirror_claims(
    mirror: Mirror, system: System, objective: Objective, is_strict: bool
) -> Iterator[Claim]:
    images = {x: mirror.get(x, x) for x in system.state + system.inputs}
    prover = Prover(system, Family((), images, {}), is_strict)
    for x, image in mirror.items():
        if prover.differs(Comparison(image.xreplace(images), x, (), x in system.angles)):
            raise ModelError(
                f"the mirror {as_text(mirror)} is not its own inverse: done twice, it takes {x} to "
                f"{sp.expand(image.xreplace(images))}"
            )
    for kind, inputs in (("controls", system.controls), ("disturbances", system.disturbances)):
        if any(images[u] != u for u in inputs.symbols):
            faults = (_fault(some, images, is_strict) for some in _linked(inputs, images))
            fault = next(filter(None, faults), "")
            yield Claim(f"the set of {kind}", REFUTED if fault else PROVED, fault)
    if chances := objective.probabilities:
        classes = row_classes(system.disturbances.factors, images)
        sides = ((a.xreplace(images), b) for a, b in summed(chances, *classes)) if classes else ()
        if claims := [prover.decide("the probabilities", Comparison(*pair, ())) for pair in sides]:
            yield weakest(claims)
    yield from formula_claims(objective, prover, sp.S.One)


def summed(chances: Sequence[Value], classes: list[int], moved: list[int]) -> list[list[sp.Expr]]:
    """Return each distinct value's probability, paired with that of its preimage."""
    sums = {value: [sp.S.Zero, sp.S.Zero] for value in classes}
    for chance, *values in zip(map(exact, chances), classes, moved, strict=True):
        for side, value in enumerate(values):
            sums[value][side] += chance
    return list(sums.values())


def _linked(inputs: InputSet, images: Mirror) -> Iterator[list[Factor]]:
    """Yield the factors that the mirror moves, in groups that it does not mix with each other."""
    factors = inputs.factors

    def mixes(i: int, j: int) -> int:
        return int(any(images[u].has(*factors[j].symbols) for u in factors[i].symbols))

    links = sp.Matrix(len(factors), len(factors), mixes)
    for block in (links + links.T).connected_components():
        if any(images[u] != u for i in block for u in factors[i].symbols):
            yield [factors[i] for i in sorted(block)]


def _fault(factors: Sequence[Factor], images: Mirror, is_strict: bool) -> str:
    symbols = [u for factor in factors for u in factor.symbols]
    if any(factor.law for factor in factors):
        return noise_fault(factors, images)
    if len({(factor.continuous, factor.radius is None) for factor in factors}) > 1:
        return f"it mixes {names(symbols)}, whose sets are of different kinds"
    if factors[0].radius is not None:
        lengths = {sp.Add(*(u**2 for u in f.symbols)): exact(f.radius or 0.0) for f in factors}
        algebra = Algebra()
        is_kept = all(
            any(r == s and algebra.is_zero(a.xreplace(images) - b) for b, s in lengths.items())
            for a, r in lengths.items()
        )
        # A search must not change which points are tried. In space they are never symmetric.
        if is_strict and all(len(f.symbols) == 2 for f in factors):
            circles = [replace(f, rows=directions(2, f.directions)) for f in factors]
            is_kept = is_kept and row_classes(circles, images) is not None
        return "" if is_kept else f"it does not map the ball of {names(symbols)} onto itself"
    moved = sp.Matrix([images[u] for u in symbols])
    if factors[0].continuous and moved.jacobian(symbols).has(*symbols):
        return f"it must be affine in {names(symbols)}, which range over an Interval"
    if row_classes(factors, images) is None:
        return f"it takes a value of {names(symbols)} to one that is not listed"
    return ""


def row_classes(factors: Sequence[Factor], images: Mirror) -> tuple[list[int], list[int]] | None:
    """Return a class number for each row of the factors' product, and for each row's image.

    Equal rows share a number. Return None unless the mirror maps the set of rows onto itself.
    Listed floats count as equal up to their rounding, as those of `linspace` are.
    """
    symbols = [u for factor in factors for u in factor.symbols]
    rows = [sum(parts, ()) for parts in itertools.product(*(f.rows for f in factors))]
    if any(isinstance(value, sp.Expr) for row in rows for value in row):
        listed = [tuple(sp.expand(exact(value)) for value in row) for row in rows]
        points = (dict(zip(symbols, row, strict=True)) for row in listed)
        moved = [tuple(sp.expand(images[u].xreplace(point)) for u in symbols) for point in points]
        return _numbered(listed, moved)
    if not symbols:
        return [0], [0]
    table = np.array(rows)
    # By default it would import SciPy, which takes longer than the whole search.
    columns = sp.lambdify(symbols, [images[u] for u in symbols], "numpy", dummify=True)(*table.T)
    mirrored, room = np.column_stack(np.broadcast_arrays(*columns)), 1e-14 * abs(table).max()
    # A row is known by the ranks of its entries, where those within `room` share one.
    both = np.vstack([table, mirrored])
    ranks = np.empty(both.shape, int)
    for column, rank in zip(both.T, ranks.T, strict=True):
        order = np.argsort(column)
        rank[order] = np.r_[0, np.cumsum(~(np.diff(column[order]) <= room))]
    keys = list(map(tuple, ranks.tolist()))
    return _numbered(keys[: len(table)], keys[len(table) :])


def _numbered(
    rows: Sequence[Hashable], images: Sequence[Hashable]
) -> tuple[list[int], list[int]] | None:
    numbers = {row: i for i, row in enumerate(rows)}
    if set(images) != set(rows):
        return None
    return [numbers[row] for row in rows], [numbers[image] for image in images]
