"""Labelled data, put in the order of a problem's symbols or of a table's axes."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import ModelError, shown, warn
from .data import PLAIN_TYPES, Dimension, Labelled, common_order, is_array, labelled, unlabelled
from .numbers import name_of


def is_labelled(given: object) -> bool:
    """Return whether `given` is of a type that may have labels."""
    is_plain = type(given) in (list, np.ndarray)
    return not is_plain and (isinstance(given, Mapping) or is_array(given))


def by_name(given: object, names: Sequence[str], what: str, others: Collection[str] = ()) -> Any:
    """Return the data with its last axis in the order of `names`.

    `others` are the problem's other symbols. Data whose labels are none of the names stay in their
    own order.
    """
    if type(given) is np.ndarray and not given.dtype.names:
        return given
    if isinstance(given, list | tuple) and not hasattr(given, "_fields"):
        is_plain = PLAIN_TYPES.issuperset(map(type, given))
        return given if is_plain else [by_name(entry, names, what, others) for entry in given]
    if not (isinstance(given, Mapping | tuple) or is_array(given) or isinstance(given, np.void)):
        return unlabelled(given, what)
    return rows_by_name(given, names, what, others).values


def rows_by_name(given: Any, names: Sequence[str], what: str, others: Collection[str]) -> Labelled:
    if isinstance(given, Mapping):
        keys = list(getattr(given, "variables", given))  # with a Dataset's coordinates
        if (places := _places(keys, names, what, None)) is None and names:
            raise ModelError(f"{what} needs the keys {', '.join(names)}, not {shown(keys)}")
        return _side_by_side([given[keys[i]] for i in places or ()], what)
    is_tuple = isinstance(given, tuple)
    if fields := given._fields if is_tuple else getattr(getattr(given, "dtype", 0), "names", None):
        order = _places(fields, names, what, others) or range(len(fields))
        return _side_by_side([given[i if is_tuple else fields[i]] for i in order], what)
    table = labelled(given, what)
    for axis, (_, labels, _) in reversed(list(enumerate(table.dimensions))):
        is_text = labels is not None and labels.dtype.kind in "OUST"
        if is_text and (places := _places(labels, names, what, others)) is not None:
            rest = [i for i in range(table.values.ndim) if i != axis]
            return table.taken(places, axis).transposed([*rest, axis])
    if [table.name] == list(names) and table.values.size > 1:
        return Labelled(table.values[:, None], (*table.dimensions, Dimension()))
    return table


def _places(
    labels: Any, names: Sequence[str], what: str, others: Collection[str] | None
) -> list[int] | None:
    """Return the position of each name in the labels, or None to read the data by position.

    If `others` is None, data are read by position only if the labels have none of the names.
    """
    aliases = {re.sub(r"\(\w+\)$", "", name): name for name in names} | {n: n for n in names}
    texts = [_text(label, aliases) for label in labels]
    keys = [aliases.get(text, aliases.get(text.strip(" \t\ufeff"), text)) for text in texts]
    if set(keys).isdisjoint(names):
        return None
    if twice := [name for name in names if keys.count(name) > 1]:
        raise ModelError(f"{what} has the label {twice[0]} twice")
    if not (missing := ", ".join(name for name in names if name not in keys)):
        return [keys.index(name) for name in names]
    fault = f"{what} has no entry for {missing}: its labels are {shown(texts)}"
    if others is None or len(keys) != len(names):
        raise ModelError(fault)
    pairs = [(key, name) for key, name in zip(keys, names, strict=True) if key != name]
    if any(key in names or key in others for key, _ in pairs):
        raise ModelError(fault)
    guess = ", ".join(f"{key} as {name}" for key, name in pairs)
    warn(f"{fault}. It is read by position, and so {guess}. Rename those labels")
    return None


def _text(label: object, known: Collection[str]) -> str:
    if isinstance(label, tuple):  # of a MultiIndex
        label = next((level for level in label if name_of(level) in known), label)
    return label.decode() if isinstance(label, bytes) else name_of(label)


def _side_by_side(columns: Sequence[Any], what: str) -> Labelled:
    arrays_given = [labelled(column, what) for column in columns]
    first = max(
        arrays_given, key=lambda entry: entry.values.ndim, default=Labelled(np.zeros(()), ())
    )
    try:
        arrays = np.broadcast_arrays(
            *(aligned_with(entry, first, what).values for entry in arrays_given)
        )
    except ValueError:
        shapes = ", ".join(str(entry.values.shape) for entry in arrays_given)
        raise ModelError(f"the entries of {what} have different shapes: {shapes}") from None
    values = np.stack(arrays, axis=-1) if arrays else np.zeros(0)
    return Labelled(values, (*first.dimensions, Dimension()))


def aligned_with(array: Labelled, other: Labelled, what: str, spared: int = 0) -> Labelled:
    """Return the `array` with its labels in the order of `other`. The last `spared` axes stay."""
    count = array.values.ndim - spared
    if count < 1 or count != other.values.ndim - spared:
        return array
    mine, theirs = ([d.name for d in some.dimensions[:count]] for some in (array, other))
    if None not in mine and set(mine) == set(theirs):
        array = array.transposed([*map(mine.index, theirs), *range(count, array.values.ndim)])
    elif None not in mine + theirs and not spared:
        raise ModelError(f"the entries of {what} run along different dimensions: {theirs}, {mine}")
    for axis in range(count):
        if (order := common_order(array.dimensions[axis], other.dimensions[axis])) is not None:
            array = array.taken(order, axis)
    return array


def on_axes(
    array: Labelled, axes: Sequence[Labelled], periods: Sequence[float], what: str
) -> Labelled:
    """Return a table's values, reordered so that index i runs along the nodes `axes[i]`."""
    if array.values.ndim != len(axes):
        return array

    def order(dimension: int, axis: int) -> np.ndarray | str:
        size = array.values.shape[dimension]
        return _order_along(array.dimensions[dimension], size, axes[axis], periods[axis])

    names = [dimension.name for dimension in array.dimensions]
    pairs = {names.index(a.name): i for i, a in enumerate(axes) if a.name and a.name in names}
    free = [i for i in range(len(axes)) if i not in pairs.values()]
    left = [d for d in range(len(axes)) if d not in pairs]
    if left[1:] and any(isinstance(order(*pair), str) for pair in zip(left, free, strict=True)):
        for d in [d for d in left if array.dimensions[d].labels is not None]:
            if fitting := [i for i in free if not isinstance(order(d, i), str)]:
                pairs[d] = fitting[0]
                left.remove(d)
                free.remove(fitting[0])
    pairs |= dict(zip(left, free, strict=True))
    orders = {d: order(d, i) for d, i in pairs.items()}
    for d, places in orders.items():
        if isinstance(places, str):
            along = names[d] or f"their dimension {d}"
            fault = f"the labels of {what} along {along} {places} axis {pairs[d]}"
            advice = "If they are coordinates, use them as the axis. If not, give .to_numpy()"
            # Whole numbers may only identify the rows.
            if np.asarray(array.dimensions[d].labels).dtype.kind not in "iu":
                raise ModelError(f"{fault}. {advice}")
            warn(f"{fault}, so the values are read by position. {advice}")
        elif (np.diff(places) != 1).any():
            array = array.taken(places, d)
    return array.transposed(sorted(pairs, key=pairs.__getitem__))


def _order_along(
    dimension: Dimension, size: int, axis: Labelled, period: float
) -> np.ndarray | str:
    """Return the position of each node along the dimension, or words for why it does not fit."""
    as_it_is, nodes = np.arange(size), axis.values
    if (shared := common_order(dimension, axis.dimensions[0])) is not None:
        return shared
    if dimension.labels is None:
        return as_it_is
    if dimension.labels.dtype.kind in "mM":
        return (
            as_it_is
            if (dimension.labels[1:] > dimension.labels[:-1]).all()
            else "do not increase, unlike"
        )
    try:
        coordinates = dimension.labels.astype(float)
    except (TypeError, ValueError):
        return as_it_is
    is_numbering = dimension.is_numbering or (
        dimension.labels.dtype.kind == "O" and dimension.name is None
    )
    if size == len(nodes):
        room = 1e-2 * abs(np.diff(nodes)).min()
        if dimension.labels.dtype == np.float32:
            room = max(room, 2**-23 * abs(nodes).max())
        if period:
            coordinates = nodes[0] - room + (coordinates - nodes[0] + room) % period
        places = np.argsort(coordinates)[np.argsort(np.argsort(nodes))]
        if (abs(coordinates[places] - nodes) <= room).all():
            return "may be row numbers or the nodes of" if dimension.is_shuffled else places
    return as_it_is if is_numbering else "are not the nodes of"
