"""Runs symgen and its peers side by side, checks that they agree, and prints Markdown tables.

python benchmarks/run.py [part ...]
"""

import argparse
import os
import sys
import warnings

from measure import EXAMPLES, THREADS

import symgen as sg


def main() -> None:
    os.environ["NUMBA_NUM_THREADS"] = str(THREADS)
    sys.path.insert(0, str(EXAMPLES))
    import exports
    import fixed_points
    import frontier
    import growth
    import noise
    import overheads
    import parts as split
    import proofs
    import scaling
    import shares
    import updates
    import versus

    everything = (
        *(versus.paper, versus.examples, shares.shares, versus.accuracy, versus.certified),
        *(frontier.frontier, overheads.cubic, overheads.audit, overheads.refinement),
        *(fixed_points.fixed_points, fixed_points.constraints, scaling.mirrors),
        *(scaling.timing_table, scaling.size, scaling.start_up, scaling.queries, scaling.dask),
        *(noise.noise, exports.exports, split.parts, growth.growth, proofs.landing),
        updates.updates,
    )
    parts = {part.__name__: part for part in everything}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="part", help=f"any of {', '.join(parts)}")
    chosen = parser.parse_args().parts
    if unknown := set(chosen) - set(parts):
        parser.error(f"no such part: {', '.join(unknown)}")
    warnings.simplefilter("ignore", sg.SymgenWarning)
    for name in chosen or parts:
        parts[name]()


if __name__ == "__main__":
    main()
