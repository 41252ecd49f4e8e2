"""What is known about each statement that the reduction rests on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

PROVED, CHECKED, REFUTED = "proved", "checked numerically", "refuted"
APPROXIMATE = "approximate"


@dataclass(frozen=True)
class Claim:
    """A statement that the reduction rests on, with its verdict.

    `verdict` is "proved", "checked numerically", "approximate" or "refuted".
    """

    subject: str
    verdict: str
    detail: str = ""
    # What a search for symmetries learns from: a counterexample, or that only rounding is at fault.
    point: dict[Any, Any] | None = field(default=None, repr=False, compare=False)
    is_rounding: bool = field(default=False, repr=False)
    needs_listed: bool = field(default=False, repr=False)  # it may fail between the listed controls

    def __str__(self) -> str:
        return f"{self.subject}: {self.verdict}" + (f" ({self.detail})" if self.detail else "")


@dataclass(frozen=True)
class Invariance(Sequence[Claim]):
    """The claims of one problem."""

    claims: tuple[Claim, ...] = ()

    @property
    def exact(self) -> bool:
        """Return whether no claim is approximate.

        One is approximate where a vector field is invariant but its numerical steps are not.
        """
        return all(claim.verdict != APPROXIMATE for claim in self.claims)

    @property
    def proved(self) -> bool:
        return all(claim.verdict == PROVED for claim in self.claims)

    def __getitem__(self, index: Any) -> Any:
        return self.claims[index]

    def __iter__(self) -> Iterator[Claim]:
        return iter(self.claims)

    def __len__(self) -> int:
        return len(self.claims)

    def __str__(self) -> str:
        return "\n".join(map(str, self.claims)) or "no symmetry, so nothing to prove"
