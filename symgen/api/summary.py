"""What is said of a problem's symmetry: what was found, what is in its way, what it would save."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from textwrap import shorten

import sympy as sp

from ..common.concurrency import cached_property
from ..common.grid import Grid
from ..common.stages import tell
from ..errors import SymgenError, TooLargeError, warn
from ..model.attitudes import freedoms
from ..model.expressions import names
from ..model.mirror_maps import Mirror, as_text
from ..model.parts.subproblems import Split
from ..model.statement import Statement
from ..symmetry.discovery.demands import short
from ..symmetry.discovery.words import counted, headline, motions, obstacles
from .analysis import Analysis, analyze


@contextmanager
def with_split_advice(find_split: Callable[[], Split] | None) -> Iterator[None]:
    """Add what a split would save to any TooLargeError raised in the context."""
    try:
        yield
    except TooLargeError as error:
        if not (find_split and (parts := [part.system for part in find_split().parts])):
            raise
        sizes = names(len(part.state) for part in parts)
        pairs = max(part.controls.size * part.disturbances.size for part in parts)
        raise TooLargeError(
            f"{str(error).rstrip('.')}. split=True would solve it as "
            f"{counted(len(parts), 'part', 'parts')} of {sizes} states, with at most "
            f"{pairs:,} combinations of inputs.",
            error.grid,
        ) from None


@dataclass(frozen=True)
class SymmetrySummary:
    statement: Statement
    found: Analysis
    find_split: Callable[[], Split] | None = None  # unless a split was asked for

    @property
    def mirrors(self) -> list[Mirror]:
        return [mirror for mirror, _ in self.found.mirrors]

    @property
    def headline(self) -> str:
        statement, axes = self.statement, len(self.found.frame.free)
        if statement.seeks_group:
            return headline(statement, self.found.verbs, axes)
        return f"{counted(len(statement.system.state), 'state')} on {counted(axes, 'axis', 'axes')}"

    def announce(self) -> None:
        if self.statement.seeks_group:
            tell(f"found {self.headline}")
        for mirror, reflection in self.found.mirrors:
            if reflection is None:
                warn(
                    f"the mirror {as_text(mirror)} does more than swap and flip the reduced "
                    "coordinates, so it maps no grid to itself and every node is solved. Leave it "
                    "out, or choose a cross_section= that it keeps"
                )

    @cached_property
    def _lines(self) -> list[str]:
        symmetry, frame, system = self.found.symmetry, self.found.frame, self.statement.system
        lines = [f"{s}." for s in motions(symmetry.action, self.found.verbs)] if symmetry else []
        if frame.scale != 1:
            lines.append(f"The value is {short(frame.scale)} times that on the cross-section.")
        if frame.domain != sp.true:
            lines.append(f"The reduction holds where {short(frame.domain)}.")
        texts = (shorten(as_text(maps), 120, placeholder=" and so on") for maps in self.mirrors)
        lines += [*frame.notes, *(f"A mirror: {text}." for text in texts)]
        axes = freedoms(system.state, system.attitudes)
        return [*lines, *obstacles(self.statement.as_played, axes - len(frame.free))]

    def __str__(self) -> str:
        return "\n  ".join([self.headline, *self._lines])

    @contextmanager
    def with_advice(self) -> Iterator[None]:
        """Add what a symmetry or a split would save to any TooLargeError raised in the context."""
        with with_split_advice(self.find_split):
            try:
                yield
            except TooLargeError as error:
                if self.statement.symmetry or self.statement.seeks_group:
                    raise
                text = f"{str(error).rstrip('.')}. {self._saving(error.grid)}"
                raise TooLargeError(text, error.grid) from None

    def _saving(self, grid: Grid | None) -> str:
        statement, before = replace(self.statement, seeks_group=True, mirrors=()), self.found.frame
        try:
            analysis = analyze(statement)
        except SymgenError:
            return "The search of symmetry='auto' fails on this problem."
        if not (saved := len(before.free) - len(analysis.frame.free)):
            return "symmetry='auto' finds nothing that would save an axis."
        words = headline(
            replace(statement, symmetry=analysis.symmetry), analysis.verbs, len(analysis.frame.free)
        )
        text = f"symmetry='auto' would save {counted(saved, 'axis', 'axes')} ({words})"
        if grid is None:
            return f"{text}."
        kept = {x.name for x in analysis.frame.free}
        dropped = (axis.n for x, axis in zip(before.free, grid, strict=True) if x.name not in kept)
        ratio = sp.prod(dropped)
        return f"{text}, and so need about {ratio:,} times fewer nodes."
