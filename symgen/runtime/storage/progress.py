"""How far a solve has come, and which layers it keeps."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, field

from ..checks.findings import Findings
from ..setup.job import Job
from .old_formats import upgraded_progress


@dataclass
class Runs:
    """Increasing whole numbers, as [start, stop] of each run: a store writes them at every step."""

    runs: list[list[int]] = field(default_factory=list)

    @classmethod
    def of(cls, numbers: Iterable[int]) -> "Runs":
        runs = cls()
        for number in numbers:
            runs.append(number)
        return runs

    def append(self, number: int) -> None:
        if self.runs and self.runs[-1][1] == number:
            self.runs[-1][1] += 1
        else:
            self.runs.append([number, number + 1])

    def pop(self, end: int) -> int:
        """Remove and return the first number if `end` is 0, and the last if it is -1."""
        run = self.runs[end]
        number = run[end] + end
        run[end] += -1 if end else 1
        if run[0] == run[1]:
            del self.runs[end]
        return number

    def __iter__(self) -> Iterator[int]:
        return (number for run in self.runs for number in range(*run))


@dataclass
class Progress:
    steps: int = -1  # to go, of the last complete layer
    kept: Runs = field(default_factory=Runs)
    finished: bool = False
    converged: bool | None = None
    findings: Findings = field(default_factory=Findings)
    grew: bool = False  # whether the last layer changed the winning set

    def text(self, identity: bytes | None) -> str:
        """Return the progress as JSON.

        `identity` is that of the solve, or None for a format that has no digests.
        """
        data = asdict(self)
        if identity is None:
            return json.dumps(data | {"kept": list(self.kept)})
        return json.dumps(data | {"digest": _digest(data, identity)})


def _digest(data: object, identity: bytes) -> str:
    return hashlib.sha256(identity + json.dumps(data, sort_keys=True).encode()).hexdigest()


def parse_progress(text: str, identity: bytes | None, job: Job) -> Progress:
    data = json.loads(text)
    if identity is not None and data.pop("digest", None) != _digest(data, identity):
        raise ValueError("it or problem.json was changed after it was written")
    kept = Runs.of(data["kept"]) if identity is None else Runs(**data["kept"])
    data = upgraded_progress(data)
    data.update(kept=kept, findings=Findings(**data["findings"]))
    state = Progress(**data)
    check_kept(job, state.steps, list(kept))
    if job.horizon is not None and state.finished != (state.steps == job.horizon):
        raise ValueError("its steps do not fit its horizon")
    has_ended = state.converged or state.steps >= job.max_steps
    if job.horizon is None and state.finished and not has_ended:
        raise ValueError("it calls an unsettled iteration finished")
    return state


def check_kept(job: Job, steps: int, kept: list[int]) -> None:
    """Raise ValueError unless a solve may hold these layers after so many steps."""
    if job.horizon is None:
        fits = kept == sorted(set(kept)) and kept[-1:] == [steps] and kept[0] >= 0
    else:
        first = 0 if job.keep == "all" else max(steps - 1, 0)
        fits = 0 <= steps <= job.horizon and kept == list(range(first, steps + 1))
    if not fits or type(steps) is not int:
        raise ValueError("it does not list the layers that its solve keeps")
