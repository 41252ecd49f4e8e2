"""Mirrors as the runtime knows them: maps that swap and flip the reduced coordinates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ..common.numbers import Numbers

MOST_PRODUCTS = 400


@dataclass(frozen=True)
class Reflection:
    """Coordinate i becomes signs[i] z[sources[i]] + offsets[i], and the value stays the same."""

    sources: tuple[int, ...]
    signs: tuple[int, ...]
    offsets: tuple[float, ...]
    name: str = field(default="", compare=False)

    def __call__(self, z: Sequence[Numbers] | np.ndarray) -> np.ndarray:
        terms = zip(self.sources, self.signs, self.offsets, strict=True)
        return np.array([s * z[j] + c for j, s, c in terms])

    def after(self, first: "Reflection") -> "Reflection":
        return Reflection(
            tuple(first.sources[j] for j in self.sources),
            tuple(sign * first.signs[j] for j, sign in zip(self.sources, self.signs, strict=True)),
            tuple(self(first.offsets).tolist()),
        )


def all_products(mirrors: Sequence[Reflection], angles: Sequence[bool]) -> list[Reflection]:
    """Return the group that the mirrors generate, identity first, or a part of it if it is huge."""

    def key(element: Reflection) -> tuple[object, ...]:
        pairs = zip(element.offsets, angles, strict=True)
        turns = (round(c / math.tau, 9) % 1 if is_angle else c for c, is_angle in pairs)
        return element.sources, element.signs, tuple(round(c, 9) for c in turns)

    size = len(angles)
    products = [Reflection(tuple(range(size)), (1,) * size, (0.0,) * size)]
    seen = {key(products[0])}
    for element in products:
        for product in (mirror.after(element) for mirror in mirrors):
            if key(product) not in seen and len(products) < MOST_PRODUCTS:
                seen.add(key(product))
                products.append(product)
    return products
