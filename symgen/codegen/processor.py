"""The vector path of this processor, and the compiler flags for it.

Generated packages take a copy of this file, so it imports nothing from symgen.
"""

import importlib
import os

PATHS = {
    "avx512": ("AVX512F", "AVX512DQ", "AVX512VL", "AVX512BW", "FMA3"),
    "avx2": ("AVX2", "FMA3"),
    "portable": (),
}


def available_paths() -> list[str]:
    """The vector paths that this machine can run, the fastest first."""
    features = importlib.import_module("numpy._core._multiarray_umath").__cpu_features__
    return [path for path, needs in PATHS.items() if all(features.get(f) for f in needs)]


def vector_path() -> str:
    paths = available_paths()
    chosen = os.environ.get("SYMGEN_SIMD") or paths[0]
    if chosen not in paths:
        raise ValueError(f"SYMGEN_SIMD is {chosen!r}, but this processor runs only {paths}")
    return chosen


def compiler_flags() -> list[str]:
    # Fast math would lose NaN, and fused operations would break the interval bounds and let
    # x*x - y*y be negative for x = y. These come last, so that they win over CFLAGS.
    flags = [
        "-O2",
        "-g0",
        "-Wall",
        "-fno-wrapv",
        "-fpeel-loops",
        "-Wno-ignored-optimization-argument",  # Clang peels loops unasked
        "-pthread",
        "-fno-fast-math",
        "-fno-math-errno",
        "-ffp-contract=off",
    ]
    path = vector_path()
    features = [f"-m{feature.lower().replace('fma3', 'fma')}" for feature in PATHS[path]]
    return [*flags, f"-DSYMGEN_{path.upper()}", *features]
