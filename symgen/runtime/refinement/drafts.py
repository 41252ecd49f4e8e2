"""Grids whose nodes lie on the landmarks, and that the mirrors map to themselves."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ...common.constants import PART_OF_TURN
from ...common.grid import Axis, Grid
from ...ir.reflection import Reflection, all_products
from ..audit.variants import Side
from ..core.mesh import TURN
from ..setup.job import Job
from ..setup.settings import with_own_step

FINER = 1.5  # than was asked for: so much an axis may become, to have a node on one more mark


@dataclass(frozen=True)
class Ruler:
    """What is known of one axis, whatever its ends and its spacing."""

    needed: tuple[float, float]  # it reaches at least so far
    limits: tuple[float, float] = (-math.inf, math.inf)  # and no farther than this
    marks: tuple[float, ...] = ()  # to have nodes, as far as they can; the first matters most
    lattice: tuple[float, float] = (0, 0)  # one value and the unit, if steps keep to one
    width: float = math.inf  # of the thinnest target or passage that the best plays meet
    has_seam: bool = False  # it is an angle, and some formula is not periodic in it


@dataclass(frozen=True)
class Wish:
    """An axis before its nodes are placed. One that `keeps_nodes` has a node at its lower end."""

    lo: float
    hi: float
    spacing: float
    is_periodic: bool = False
    keeps_nodes: bool = False
    modes: Axis | None = None


def wish_of(axis: Axis) -> Wish:
    modes = axis if axis.is_discrete else None
    return Wish(axis.lo, axis.hi, axis.spacing, axis.is_periodic, True, modes)


@dataclass(frozen=True)
class Drafter:
    rulers: Sequence[Ruler]
    mirrors: Sequence[Reflection]
    angles: Sequence[bool]
    is_free: bool  # the box is symgen's, and not the user's

    def rescaled(self, job: Job, factors: Mapping[int, float]) -> Job:
        """Return the job with so many times the cells along some axes."""
        wishes = list(map(wish_of, job.grid))
        for i, factor in factors.items():
            spacing = min(wishes[i].spacing / factor, (wishes[i].hi - wishes[i].lo) / 2)
            wishes[i] = replace(wishes[i], spacing=spacing, keeps_nodes=False)
        return with_own_step(replace(job, grid=self.grid(wishes)), may_compile=False)

    def widened(self, job: Job, lengths: Mapping[Side, float]) -> Job:
        wishes = list(map(wish_of, job.grid))
        for (i, side), length in lengths.items():
            wish, (least, most) = wishes[i], self.rulers[i].limits
            room = (wish.lo - least, most - wish.hi)[side] / wish.spacing + 1e-6
            length = wish.spacing * math.floor(min(math.ceil(length / wish.spacing), room))
            wishes[i] = replace(wish, lo=wish.lo - length * (1 - side), hi=wish.hi + length * side)
        return replace(job, grid=self.grid(wishes))

    def grid(self, wishes: Sequence[Wish]) -> Grid:
        mirrors = [mirror for mirror in self.mirrors if self._is_worth(mirror, wishes)]
        group = all_products(mirrors, self.angles)
        wishes = [self._around(i, wish) for i, wish in enumerate(self._mirrored(group, wishes))]
        axes: list[Axis] = []
        for i, wish in enumerate(wishes):
            twin = next((m for m in group if m.sources[i] < i), None)
            flip = next((m for m in group if m.sources[i] == i and m.signs[i] < 0), None)
            if wish.modes:
                axes.append(wish.modes)
            elif wish.is_periodic:
                cells = (wish.hi - wish.lo) / wish.spacing
                count = round(cells) if wish.keeps_nodes else 4 * math.ceil(cells / 4 - 0.1)
                axes.append(Axis.periodic(wish.lo, wish.hi, count))
            elif twin and not (source := axes[twin.sources[i]]).is_periodic:
                lo, hi = self._image(twin, i, source.lo, source.hi, wish)
                axes.append(Axis(lo, hi, source.n))
            else:
                centre = [_rounded((wish.lo + wish.hi) / 2, wish.spacing)] if flip else []
                axes.append(_fitted(wish, self.rulers[i], centre))
        return Grid(*axes)

    def _around(self, i: int, wish: Wish) -> Wish:
        """Return the wish, extended to a whole turn for an angle that needs most of one.

        So is that of an angle whose formulas would be read beyond pi, if they are not periodic.
        """
        is_most = wish.hi - wish.lo > PART_OF_TURN * TURN
        is_past = self.rulers[i].has_seam and max(-wish.lo, wish.hi) + wish.spacing > math.pi
        if self.angles[i] and self.is_free and (is_most or is_past) and not wish.is_periodic:
            return Wish(-math.pi, math.pi, wish.spacing, True)
        return wish

    def _image(self, mirror: Reflection, i: int, lo: float, hi: float, near: Wish) -> np.ndarray:
        ends = np.sort(mirror.signs[i] * np.array([lo, hi]) + mirror.offsets[i])
        turns = round((ends.mean() - (near.lo + near.hi) / 2) / TURN)
        return ends - TURN * turns * self.angles[i] + 0.0

    def _mirrored(self, group: Sequence[Reflection], wishes: Sequence[Wish]) -> list[Wish]:
        """Return the wishes, each made to cover its mirror images and to be as fine as they are."""
        mirrored = list(wishes)
        for mirror in group:
            for i, source in enumerate(wishes[j] for j in mirror.sources):
                if (wish := mirrored[i]).modes or source.modes:
                    continue
                lo, hi = self._image(mirror, i, source.lo, source.hi, wish)
                lo, hi = (
                    (wish.lo, wish.hi) if wish.is_periodic else (min(lo, wish.lo), max(hi, wish.hi))
                )
                keeps_nodes = wish.keeps_nodes and source.keeps_nodes
                spacing = min(wish.spacing, source.spacing)
                mirrored[i] = replace(wish, lo=lo, hi=hi, spacing=spacing, keeps_nodes=keeps_nodes)
        return mirrored

    def _is_worth(self, mirror: Reflection, wishes: Sequence[Wish]) -> bool:
        """Return whether a mirror is worth the growth of the box that it needs.

        A mirror saves half of the work, so a box that symgen chose may double for it.
        """
        pairs = zip(self._mirrored([mirror], wishes), wishes, strict=True)
        growth = math.prod((new.hi - new.lo) / (old.hi - old.lo) for new, old in pairs)
        return growth <= (2.5 if self.is_free else 1 + 1e-9)


def _fitted(wish: Wish, ruler: Ruler, centre: list[float]) -> Axis:
    """Return an axis that meets the wish, within the ruler's limits and with nodes on its marks.

    Where a limit leaves no room for the last cell that is needed, the axis ends on it.
    """
    (base, unit), (least, most) = ruler.lattice, ruler.limits
    lo, hi = max(wish.lo, least), min(wish.hi, most)
    marks = [*centre, *(mark for mark in ruler.marks if lo <= mark <= hi)] or [lo]
    if wish.keeps_nodes:
        lattices = [(wish.lo, wish.spacing)]
    elif wish.spacing < FINER * unit:
        lattices = [(base, 1.0 if unit == 1 else _part_of(unit, wish.spacing))]
    else:
        lattices = []
    for ends in ([], [least], [most], [least, most]):
        if all(map(math.isfinite, ends)):
            lattices.append(([*ends, *marks][0], _spacing([*ends, *marks], wish.spacing)))
    for origin, spacing in lattices:
        places = (np.array([lo, hi, least, most, *ruler.needed]) - origin) / spacing
        below, above = np.floor(places + 1e-6), np.ceil(places - 1e-6)
        first, last = max(below[0], above[2]), min(above[1], below[3])
        if first <= below[4] and last >= above[5]:
            break
    lo, hi = (_rounded(origin + spacing * float(node), spacing) for node in (first, last))
    return Axis(max(lo, least), min(hi, most), int(last - first) + 1)


def _spacing(marks: Sequence[float], wanted: float) -> float:
    """Return a spacing near `wanted` with nodes on the first mark and as many others as can be."""
    unit = 0.0
    for mark in marks[1:]:
        distance = common = abs(mark - marks[0])
        if unit:
            ratio = Fraction(distance / unit).limit_denominator(max(int(FINER * unit / wanted), 1))
            common = unit / ratio.denominator * (abs(ratio * unit - distance) < 1e-7 * wanted)
        if FINER * common >= wanted:
            unit = common
    return _part_of(unit, wanted) if unit else float(f"{wanted:.2g}")


def _part_of(unit: float, wanted: float) -> float:
    return unit / max(math.ceil(unit / wanted - 0.25), 1)


def _rounded(end: float, spacing: float) -> float:
    """Return the end of an axis without the digits that only rounding has put there."""
    short = round(end, 6 - math.floor(math.log10(spacing))) + 0.0
    return short if abs(short - end) < 1e-9 * spacing else end
