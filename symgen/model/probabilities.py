"""The probabilities of the disturbances: as they are given, and in the order of their values."""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from ..common.data import Dimension, common_order, labelled
from ..common.labels import is_labelled
from ..common.numbers import as_float, name_of
from ..errors import ModelError, shown, warn
from .expressions import as_list, as_scalar, names
from .inputs import InputSet

Key = tuple[Any, ...]


class Probabilities(tuple[float | sp.Expr, ...]):
    """Probabilities with their labels: all floats, or all formulas that a solve checks by node."""

    keys: Sequence[Key] = ()  # their labels, if they came with any
    levels: Sequence[str] = ()  # what the entries of a key are called
    rows = Dimension()  # of the array that they came in
    is_dict = False


def as_probabilities(given: object) -> Probabilities:
    if isinstance(given, Probabilities):
        return given
    labels: dict[str, Any] = {}
    if isinstance(given, Mapping):
        labels, given = {"keys": list(map(_as_key, given)), "is_dict": True}, list(given.values())
    elif is_labelled(given):
        values, dimensions, _ = labelled(given, "probabilities")
        varying = [d for d, size in zip(dimensions, values.shape, strict=True) if size > 1]
        if varying and all(dimension.labels is not None for dimension in varying):
            labels = _labels(varying)
        given = values.ravel() if labels or len(varying) < 2 else values
        if varying and all(dimension.is_numbering for dimension in varying):
            labels["rows"] = varying[0]
    listed, what = as_list(given, "probabilities"), "each of the probabilities"
    if any(isinstance(entry, sp.Basic) and not entry.is_number for entry in listed):
        probabilities = Probabilities(as_scalar(entry, what) for entry in listed)
    else:
        probabilities = Probabilities(as_float(weight, what) for weight in listed)
        if not probabilities or min(probabilities) < 0 or abs(math.fsum(probabilities) - 1) > 1e-6:
            raise ModelError(
                f"probabilities must be at least 0 and sum to 1, unlike {shown(listed)}"
            )
    vars(probabilities).update(labels)
    return probabilities


def _as_key(label: object) -> Key:
    return label if isinstance(label, tuple) else (label,)


def _labels(dimensions: Sequence[Dimension]) -> dict[str, Any]:
    keys = itertools.product(*(map(_as_key, as_list(d.labels, "labels")) for d in dimensions))
    return {
        "keys": [sum(parts, ()) for parts in keys],
        "levels": [level for d in dimensions for level in (d.name or "").split(", ")],
    }


def by_value(given: Probabilities, inputs: InputSet) -> tuple[float | sp.Expr, ...]:
    """Return one probability for each row of the inputs' product, in the order of the rows.

    Their labels may be those that the values were given with, or the values themselves.
    """
    if len(given) != inputs.size:
        raise ModelError(
            f"there are {len(given)} probabilities for {inputs.size} disturbance values"
        )
    keys, symbols = list(given.keys), [name_of(symbol) for symbol in inputs.symbols]
    indices = [factor.index for factor in inputs.factors]
    if len(indices) == 1:
        common_order(given.rows, indices[0])  # it warns if only one of them was sorted
    if not keys:
        return tuple(given)
    if is_named := sorted(given.levels) == sorted(symbols):
        keys = [tuple(key[given.levels.index(name)] for name in symbols) for key in keys]
    if all(index.labels is not None for index in indices):
        order = _order(keys, _labels(indices)["keys"])
        if None not in order:
            return tuple(given[i] for i in order if i is not None)
    rows = [sum(parts, ()) for parts in itertools.product(*(f.rows for f in inputs.factors))]
    order, is_numbering = _order(keys, rows), given.rows.is_numbering
    if None in order:
        if is_named or given.is_dict or (set(order) != {None} and not is_numbering):
            raise ModelError(
                f"the probabilities have no entry for {names(symbols)} = "
                f"{names(rows[order.index(None)])}; their labels are "
                + shown([key if key[1:] else key[0] for key in keys])
            )
        return tuple(given)
    is_unclear = is_numbering and sorted(keys) == [(i,) for i in range(len(keys))]
    if not (is_unclear and order != list(range(len(keys)))):
        return tuple(given[i] for i in order if i is not None)
    warn(
        f"the labels of the probabilities may be row numbers or the values of {names(symbols)}. "
        "They are read by position. Give .to_numpy() for the first, or .to_dict() for the second"
    )
    return tuple(given)


def _order(keys: Sequence[Key], wanted: Sequence[Key]) -> list[int | None]:
    """Return the position in `keys` of each wanted key, or None for one that is missing.

    No position is used twice, and numbers match even if they have been rounded.
    """

    places: dict[Key, list[int]] = {}
    for i in sorted(range(len(keys)), key=lambda i: _size(keys[i]))[::-1]:
        places.setdefault(tuple(map(_rounded, keys[i])), []).append(i)
    order: list[int | None] = [None] * len(wanted)
    for i in sorted(range(len(wanted)), key=lambda i: _size(wanted[i])):
        if free := places.get(tuple(map(_rounded, wanted[i]))):
            order[i] = free.pop()
    return order


def _rounded(label: Any) -> object:
    try:
        return float(f"{round(float(label), 14):.6g}")  # also of text, as from JSON
    except (TypeError, ValueError):
        return label


def _size(key: Key) -> list[float]:
    """Return the numbers in the key, by whose order keys that round alike are paired off."""
    return [x for x in key if isinstance(x, int | float)]
