"""The user's cache of built kernels and symbolic results.

A file's name holds its key and the digest of its own content, so a damaged one is never used.
"""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

import platformdirs

from ..common.files import ScratchFolder, atomically
from ..common.locks import lock_on
from ..errors import CompileError, warn

SECTIONS = ("kernels", "derivations")


def cache_folder() -> Path:
    given = os.environ.get("SYMGEN_CACHE_DIR")
    return Path(given).expanduser().absolute() if given else platformdirs.user_cache_path("symgen")


def digest(*parts: str | bytes) -> str:
    total = hashlib.sha256()
    for part in parts:
        data = part.encode(errors="replace") if isinstance(part, str) else part
        total.update(hashlib.sha256(data).digest())
    return total.hexdigest()[:24]


def find(folder: Path, key: str, suffix: str) -> Path | None:
    """Return an undamaged file whose key starts with `key`, or None. Delete damaged ones."""
    for path in sorted(folder.glob(f"{key}*_*{suffix}")):
        with suppress(OSError):
            if path.name.endswith(f"_{digest(path.read_bytes())}{suffix}"):
                return path
            path.unlink()
    return None


def put(folder: Path, key: str, suffix: str, content: bytes) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{key}_{digest(content)}{suffix}"
    with atomically(path) as temporary:
        temporary.write_bytes(content)
    return path


def fetch_file(section: str, key: str, suffix: str, make: Callable[[], bytes]) -> Path:
    """Return the path of the cached file, and make the file if it is missing.

    Of several processes that miss it, one makes it and the others wait.
    """

    @cache
    def content() -> bytes:
        with building():  # so that its failure is not taken for the cache's
            return make()

    folder = cache_folder() / section
    try:
        if path := find(folder, key, suffix):
            return path
        folder.mkdir(parents=True, exist_ok=True)
        with lock_on(folder / f"{key}.lock", waits=True):
            return find(folder, key, suffix) or put(folder, key, suffix, content())
    except OSError as error:
        warn(
            f"the cache {folder} cannot be written ({error.strerror}), so kernels are built anew "
            "in each run. Set SYMGEN_CACHE_DIR to a folder that you can write to"
        )
        with building():
            return put(_spare_folder().path, key, suffix, content())


@contextmanager
def building() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CompileError(
            f"the kernel did not build: {error}. Check CC, and that the folder for temporary files "
            "(TMPDIR) can be written and has room"
        ) from error


_spare_folder = cache(ScratchFolder)


def cached_files() -> list[Path]:
    return [path for section in SECTIONS for path in (cache_folder() / section).glob("*")]
