"""Labelled data, put in the order of a problem's symbols or of a table's axes."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import ModelError, shown, warn
from .data import PLAIN_TYPES, Dimension, Labelled, common_order, is_array, labelled, unlabelled
from .numbers import name_of


def is_labelled(given: object) -> bool:
    """Whether it is of a type that may have labels."""
    is_plain = type(given) in (list, np.ndarray)
    return not is_plain and (isinstance(given, Mapping) or is_array(given))


def by_name(given: object, names: Sequence[str], what: str, others: Collection[str] = ()) -> Any:
    """Rows with an entry for each of the `names`, in their order. `others` are the other symbols.

    Data whose labels are none of the names stay in their own order.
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
    found = labelled(given, what)
    for axis, (_, labels, _) in reversed(list(enumerate(found.dimensions))):
        is_text = labels is not None and labels.dtype.kind in "OUST"
        if is_text and (places := _places(labels, names, what, others)) is not None:
            rest = [i for i in range(found.values.ndim) if i != axis]
            return found.taken(places, axis).transposed([*rest, axis])
    if [found.name] == list(names) and found.values.size > 1:
        return Labelled(found.values[:, None], (*found.dimensions, Dimension()))
    return found


def _places(
    labels: Any, names: Sequence[str], what: str, others: Collection[str] | None
) -> list[int] | None:
    """Where the labels have each name, or None if they are to be read by position.

    With no `others` they never are, unless they have none of the names.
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
    found = [labelled(column, what) for column in columns]
    first = max(found, key=lambda own: own.values.ndim, default=Labelled(np.zeros(()), ()))
    try:
        arrays = np.broadcast_arrays(*(aligned_with(own, first, what).values for own in found))
    except ValueError:
        shapes = ", ".join(str(own.values.shape) for own in found)
        raise ModelError(f"the entries of {what} have different shapes: {shapes}") from None
    values = np.stack(arrays, axis=-1) if arrays else np.zeros(0)
    return Labelled(values, (*first.dimensions, Dimension()))


def aligned_with(own: Labelled, other: Labelled, what: str, spared: int = 0) -> Labelled:
    """`own`, in the order in which `other` has the same labels. Its last `spared` axes stay."""
    count = own.values.ndim - spared
    if count < 1 or count != other.values.ndim - spared:
        return own
    mine, theirs = ([d.name for d in some.dimensions[:count]] for some in (own, other))
    if None not in mine and set(mine) == set(theirs):
        own = own.transposed([*map(mine.index, theirs), *range(count, own.values.ndim)])
    elif None not in mine + theirs and not spared:
        raise ModelError(f"the entries of {what} run along different dimensions: {theirs}, {mine}")
    for axis in range(count):
        if (order := common_order(own.dimensions[axis], other.dimensions[axis])) is not None:
            own = own.taken(order, axis)
    return own


def on_axes(
    found: Labelled, axes: Sequence[Labelled], periods: Sequence[float], what: str
) -> Labelled:
    """A table's values, such that index i runs along the nodes `axes[i]`."""
    if found.values.ndim != len(axes):
        return found

    def order(dimension: int, axis: int) -> np.ndarray | str:
        size = found.values.shape[dimension]
        return _order_along(found.dimensions[dimension], size, axes[axis], periods[axis])

    names = [dimension.name for dimension in found.dimensions]
    pairs = {names.index(a.name): i for i, a in enumerate(axes) if a.name and a.name in names}
    free = [i for i in range(len(axes)) if i not in pairs.values()]
    left = [d for d in range(len(axes)) if d not in pairs]
    if left[1:] and any(isinstance(order(*pair), str) for pair in zip(left, free, strict=True)):
        for d in [d for d in left if found.dimensions[d].labels is not None]:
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
            if np.asarray(found.dimensions[d].labels).dtype.kind not in "iu":
                raise ModelError(f"{fault}. {advice}")
            warn(f"{fault}, so the values are read by position. {advice}")
        elif (np.diff(places) != 1).any():
            found = found.taken(places, d)
    return found.transposed(sorted(pairs, key=pairs.__getitem__))


def _order_along(own: Dimension, size: int, axis: Labelled, period: float) -> np.ndarray | str:
    """Where the dimension has each node of the axis; or in words, why it does not fit."""
    as_it_is, nodes = np.arange(size), axis.values
    if (shared := common_order(own, axis.dimensions[0])) is not None:
        return shared
    if own.labels is None:
        return as_it_is
    if own.labels.dtype.kind in "mM":
        return as_it_is if (own.labels[1:] > own.labels[:-1]).all() else "do not increase, unlike"
    try:
        coordinates = own.labels.astype(float)
    except (TypeError, ValueError):
        return as_it_is
    is_numbering = own.is_numbering or (own.labels.dtype.kind == "O" and own.name is None)
    if size == len(nodes):
        room = 1e-2 * abs(np.diff(nodes)).min()
        if own.labels.dtype == np.float32:
            room = max(room, 2**-23 * abs(nodes).max())
        if period:
            coordinates = nodes[0] - room + (coordinates - nodes[0] + room) % period
        places = np.argsort(coordinates)[np.argsort(np.argsort(nodes))]
        if (abs(coordinates[places] - nodes) <= room).all():
            return "may be row numbers or the nodes of" if own.is_shuffled else places
    return as_it_is if is_numbering else "are not the nodes of"
