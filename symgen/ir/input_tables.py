"""Input sets as the tables that a kernel reads."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..common.constants import BALL_BOXES, FEW_INPUTS, MOST_INPUTS
from ..common.laws import Law
from ..common.spheres import directions
from ..errors import ModelError
from .graph import Node
from .interpret import interpret
from .program import Inputs, Program


def all_rows(inputs: Inputs, parameters: Sequence[float]) -> np.ndarray:
    rows = product_of(factor_tables(inputs, parameters))
    if inputs.draws is None:
        return rows
    return with_noise(inputs, rows, np.array(inputs.draws.rows))


def with_noise(inputs: Inputs, rows: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Return every combination of one of the rows with a row of the noise."""
    repeated = rows.repeat(len(noise), axis=0)
    repeated[:, inputs.noisy] = np.tile(noise, (len(rows), 1))
    return repeated


def laws_of(inputs: Inputs, parameters: Sequence[float]) -> dict[int, Law]:
    """Return the distribution of each noisy column, evaluated at the parameters."""

    def number(node: Node) -> float:
        if not math.isfinite(value := interpret([node], {"p": np.array(parameters)})[0]):
            raise ModelError("with these parameters the distribution of the noise is undefined")
        return float(value)

    return {column: law.mapped(number) for column, law in enumerate(inputs.laws) if law}


def drawn_noise(
    inputs: Inputs, parameters: Sequence[float], random: np.random.Generator, shape: tuple[int, ...]
) -> np.ndarray:
    """Return samples of the noise from its true distributions, along a new last axis."""
    laws = laws_of(inputs, parameters).values()
    return np.stack([law.at(random.normal(size=shape)) for law in laws], axis=-1)


def distinct_rows(inputs: Inputs, parameters: Sequence[float]) -> np.ndarray:
    rows = all_rows(inputs, parameters)
    return rows if inputs.distinct is None else rows[list(inputs.distinct)]


def enclose(values: np.ndarray) -> np.ndarray:
    """Return intervals that hold each float and the decimal that it stands for.

    Their ends are along a new last axis.
    """
    unique, where = np.unique(values, return_inverse=True)
    exact = np.array([Fraction(repr(value)) == value for value in unique.tolist()], bool)
    slack = np.where(exact, 0, abs(np.spacing(unique)))[where].reshape(values.shape)
    return np.stack([values - slack, values + slack], axis=-1)


def games(
    program: Program, parameters: Sequence[float]
) -> tuple[np.ndarray, dict[str, int], dict[str, int]]:
    """Return the intervals of each pair of inputs, and where in that table the two games are.

    To prove a win, one listed control must beat every piece of the disturbances' intervals. To
    prove a loss, every piece of the controls' intervals must be beaten by one listed disturbance.

    An input that may vary within a step can go from piece to piece, so it is one box around them.
    """
    controls, disturbances = program.controls, program.disturbances
    u, w = (enclose(distinct_rows(inputs, parameters)) for inputs in (controls, disturbances))

    def game(first: int, ours: np.ndarray, theirs: np.ndarray) -> dict[str, int]:
        return {"first": first, "controls": len(ours), "disturbances": len(theirs)}

    all_u, all_w = (_pieces(inputs, parameters) for inputs in (controls, disturbances))
    if program.is_exact:
        all_w = _around_all(all_w)
        all_u = _around_all(all_u) if program.objective.controls_vary else all_u
    if np.array_equal(u, all_u) and np.array_equal(w, all_w):
        return product_of([u, w]), game(0, u, w), game(0, u, w)
    boxes = np.concatenate([product_of([u, all_w]), product_of([all_u, w])])
    return boxes, game(0, u, all_w), game(len(u) * len(all_w), all_u, w)


def _around_all(boxes: np.ndarray) -> np.ndarray:
    return np.stack([boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)], axis=-1)[np.newaxis]


def _pieces(inputs: Inputs, parameters: Sequence[float]) -> np.ndarray:
    if inputs.is_finite:
        return enclose(distinct_rows(inputs, parameters))
    tables = []
    for index, table in enumerate(factor_tables(inputs, parameters)):
        is_ball = index in inputs.balls
        ends = _around_ball(radius_of(table), table.shape[1]) if is_ball else enclose(table)
        if inputs.continuous[index]:
            both = np.concatenate([ends[:-1], ends[1:]], axis=-1)
            ends = np.stack([both.min(axis=-1), both.max(axis=-1)], axis=-1)
        tables.append(ends)
    return product_of(tables)


def radius_of(ball: np.ndarray) -> float:
    return float(ball[1, 0])


def _around_ball(radius: float, size: int) -> np.ndarray:
    """Return boxes that cover a ball: those of a lattice, each cut down to its part of the ball."""
    edges = np.linspace(-1, 1, 2 * max(1, round(BALL_BOXES ** (1 / size) / 2)) + 1)
    boxes = product_of([np.stack([edges[:-1], edges[1:]], axis=-1)[:, None]] * size)
    nearest = abs(boxes).min(axis=-1) ** 2
    room = 1 - nearest.sum(axis=-1, keepdims=True)
    reach = np.sqrt(np.maximum(room + nearest, 0) + 1e-12)[..., None]
    return (1 + 1e-12) * radius * boxes.clip(-reach, reach)[room[:, 0] > -1e-12]


def factor_tables(inputs: Inputs, parameters: Sequence[float]) -> list[np.ndarray]:
    def number(value: float | Node) -> float:
        point = {"p": np.array(parameters)}
        return interpret([value], point)[0] if isinstance(value, Node) else value

    tables = [np.array([list(map(number, row)) for row in rows], float) for rows in inputs.factors]
    if not all(np.isfinite(table).all() for table in tables):
        raise ModelError(f"with these parameters a value of {', '.join(inputs.names)} is undefined")
    return tables


def product_of(tables: Sequence[np.ndarray]) -> np.ndarray:
    """Return the Cartesian product of the tables' rows, with the last table changing fastest."""
    if not tables:
        return np.zeros((1, 0))
    counts = [len(table) for table in tables]
    rows = np.arange(math.prod(counts))
    columns = [
        table[rows // math.prod(counts[i + 1 :]) % counts[i]] for i, table in enumerate(tables)
    ]
    return np.ascontiguousarray(np.concatenate(columns, axis=1))


def parts_of(inputs: Inputs) -> int:
    """Return the number of parts into which `divided` cuts each piece.

    It is four, or two if there are many values. It is 1 if there is no Interval or Ball, or if
    there would be too many values.
    """
    ranges, size = sum(inputs.continuous) + len(inputs.balls), inputs.size // inputs.draw_count
    if not ranges or size * 2**ranges > MOST_INPUTS:
        return 1
    return 4 if size * 4**ranges <= FEW_INPUTS else 2


def divided(inputs: Inputs) -> Inputs:
    """Return the inputs with each piece of each Interval cut into parts. Balls grow alike."""
    if (parts := parts_of(inputs)) == 1:
        return inputs
    factors = list(inputs.factors)
    for i, rows in enumerate(factors):
        if inputs.continuous[i] or i in inputs.balls:
            factors[i] = (_divided if inputs.continuous[i] else _filled)(rows, parts)
    return replace(inputs, factors=tuple(factors), distinct=None)


def _divided(rows: Sequence[tuple[Any, ...]], parts: int) -> tuple:
    (lo,), (hi,), pieces = rows[0], rows[-1], (len(rows) - 1) * parts
    inner = (((lo * (pieces - i) + hi * i) / pieces,) for i in range(1, pieces))
    return rows[0], *inner, rows[-1]


def _filled(rows: Sequence[tuple[Any, ...]], parts: int) -> tuple:
    """Return a ball's rows with more points on its sphere, and half as many more inside it."""
    radius, size, count = rows[1][0], len(rows[0]), 8 * math.ceil((parts - 1) * len(rows) / 12)
    lengths = (np.arange(1, count // 2 + 1) * (5**0.5 - 1) / 2 % 1) ** (1 / size)
    inner = np.resize(directions(size, count // 2), (count // 2, size)) * lengths[:, None]
    points = np.vstack([directions(size, count), inner]).tolist()
    return *rows, *(tuple(radius * x for x in point) for point in points)
