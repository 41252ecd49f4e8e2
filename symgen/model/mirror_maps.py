"""Mirrors as users give them: maps of states and inputs that are their own inverse."""

from collections.abc import Mapping
from typing import TypeAlias

import sympy as sp

from ..errors import ModelError, shown
from .expressions import as_assignments, as_list, check_bound, readers
from .system import System

Mirror: TypeAlias = Mapping[sp.Expr, sp.Expr]  # what is left out stays fixed


def as_mirrors(given: object, system: System) -> tuple[Mirror, ...]:
    if isinstance(given, str | bool):
        raise ModelError(f"mirrors must be 'auto' or a list of maps, not {shown(given)}")
    listed = [given] if isinstance(given, Mapping) else as_list(given, "mirrors")
    mirrors = tuple(as_assignments(maps, "a mirror") for maps in listed)
    kinds = {"states": system.state, "controls": system.controls.symbols}
    kinds["disturbances"] = system.disturbances.symbols
    for mirror in mirrors:
        check_bound(mirror, system.state + system.inputs, "a mirror", "states and inputs")
        if readers(mirror.values()):
            raise ModelError("a mirror cannot read a Table")
        for kind, symbols in kinds.items():
            for x in (x for x in symbols if x in mirror):
                check_bound([mirror[x]], symbols, f"the mirror image of {x}", kind)
    return mirrors


def as_text(mirror: Mirror) -> str:
    return ", ".join(f"{x} -> {image}" for x, image in mirror.items() if image != x)
