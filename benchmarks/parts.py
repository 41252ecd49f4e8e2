"""The quadrotor with split=True, against its two distinct parts stated by hand."""

import tempfile
from functools import partial

import numpy as np
from measure import EXAMPLES, in_new_process, row, seconds, table

SPLIT = "problem.solve(grid, horizon)"
BY_HAND = """
for state, control, wind in (((p, v, tilt, spin), aim, wind), ((z, vz), thrust, gust)):
    own = {x: rates[x] for x in state}, 0.1, {control: controls[control]}, {wind: winds[wind]}
    part = sg.Problem(sg.System.from_ode(*own), sg.Stay(abs(state[0]) <= 1))
    part.solve(sg.Grid({x: axes[x] for x in state}), 30)
"""


def parts() -> None:
    table(
        "The quadrotor, from its model to its solution", "cache", "split=True", "by hand", "ratio"
    )
    model, _, rest = (
        (EXAMPLES / "quadrotor.py").read_text().partition("if __name__")[0].partition("box =")
    )
    # The imports are not timed, as they would hide a difference.
    start = f"{model}\nimport time\nsg.Problem\nstart = time.perf_counter()\n"
    codes = [
        f"{start}{own}\nprint(time.perf_counter() - start)"
        for own in (f"box ={rest}{SPLIT}", BY_HAND)
    ]
    times = np.empty((5, 2, 2))
    for turn, which in np.ndindex(5, 2):
        with tempfile.TemporaryDirectory() as folder:
            run = partial(in_new_process, codes[which], folder, SYMGEN_CACHE_DIR=folder)
            times[turn, :, which] = [
                float(run()[1]),
                np.median([float(run()[1]) for _ in range(3)]),
            ]
    for name, (split, by_hand) in zip(("empty", "warm"), np.median(times, axis=0), strict=True):
        row(name, seconds(split), seconds(by_hand), f"{split / by_hand:.2f}")
