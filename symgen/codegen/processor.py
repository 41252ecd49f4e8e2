"""The vector path of this processor, and the compiler flags for it.

Generated packages take a copy of this file, so it imports nothing from symgen.
"""

import importlib
import os
import platform
import re
from collections.abc import Iterable

PATHS = {
    "avx512": ("AVX512F", "AVX512DQ", "AVX512VL", "AVX512BW", "FMA3"),
    "avx2": ("AVX2", "FMA3"),
    "portable": (),
}
# To link with fast math would make the whole process flush tiny numbers to zero. These undo it
# even where it comes from a wrapper around the compiler.
LINKER_FLAGS = ("-O2", "-pthread", "-fno-fast-math", "-fno-unsafe-math-optimizations")
_FAST_MATH = re.compile(
    "-Ofast|-ffast-math|-funsafe-math-optimizations|-ffp-model=.*|-fsingle-precision-constant"
    "|-mdaz-ftz|-mpc(32|64)|-mfpmath=.*"
)


def features() -> list[str]:
    supported = importlib.import_module("numpy._core._multiarray_umath").__cpu_features__
    return [name for name, is_there in supported.items() if is_there]


def available_paths() -> list[str]:
    """Return the vector paths that this machine can run, the fastest first."""
    present = set(features())
    return [path for path, needs in PATHS.items() if present.issuperset(needs)]


def vector_path() -> str:
    paths = available_paths()
    chosen = os.environ.get("SYMGEN_SIMD") or paths[0]
    if chosen not in paths:
        raise ValueError(f"SYMGEN_SIMD is {chosen!r}, but this processor runs only {paths}")
    return chosen


def buildable_paths() -> list[str]:
    """Return the vector paths of any processor of this machine's architecture."""
    return list(PATHS) if platform.machine().lower() in ("x86_64", "amd64") else ["portable"]


def compiler_flags(path: str | None = None) -> list[str]:
    # Fast math would lose NaN, and fused operations would break the interval bounds and let
    # x*x - y*y be negative for x = y. These come last, so that they win over CFLAGS.
    flags = [*LINKER_FLAGS, "-g0", "-Wall", "-fno-wrapv", "-fpeel-loops"]
    flags += ["-Wno-ignored-optimization-argument"]  # Clang peels loops unasked
    flags += ["-fno-math-errno", "-ffp-contract=off"]
    path = path or vector_path()
    extensions = [f"-m{feature.lower().replace('fma3', 'fma')}" for feature in PATHS[path]]
    extensions += ["-mbmi", "-mbmi2"] * bool(extensions)  # every processor with AVX2 has these
    # A universal build on a Mac has an arm64 half too, which is left with the portable path.
    half = ["-Xarch_x86_64"] * (platform.system() == "Darwin" and path != "portable")
    defines = (f"-DSYMGEN_{path.upper()}", *extensions)
    return [*flags, *(word for flag in defines for word in (*half, flag))]


def without_fast_math(flags: Iterable[str]) -> list[str]:
    return [flag for flag in flags if not _FAST_MATH.fullmatch(flag)]
