"""What a symbol's declaration says of its values. SymPy simplifies formulas on that trust."""

from collections.abc import Callable
from typing import Any

import numpy as np


def _is_multiple(values: Any, of: int) -> Any:
    return abs(values - of * np.rint(values / of)) < 1e-9


SIGNS: dict[str, Callable[[Any], Any]] = {
    "positive": lambda values: values > 0,
    "negative": lambda values: values < 0,
    "nonnegative": lambda values: values >= 0,
    "nonpositive": lambda values: values <= 0,
    "nonzero": lambda values: values != 0,
}
WHOLE: dict[str, Callable[[Any], Any]] = {
    "even": lambda values: _is_multiple(values, 2),
    "odd": lambda values: _is_multiple(values + 1, 2),
    "integer": lambda values: _is_multiple(values, 1),
}
FACTS = SIGNS | WHOLE


def declared(symbol: object) -> list[str]:
    """Return the strongest facts declared about the symbol's sign and its integrality."""
    by_sort = ([fact for fact in sort if getattr(symbol, f"is_{fact}")] for sort in (SIGNS, WHOLE))
    return [facts[0] for facts in by_sort if facts]
