"""Files as arrays, with no descriptor held open. Python's own mmap keeps one before 3.13."""

import ctypes
import mmap
import os
import weakref
from typing import BinaryIO

import numpy as np

# A smaller file is read, as a process may have only some 60,000 mappings.
LEAST_MAPPED = 2**20

_libc = ctypes.CDLL(None, use_errno=True)
_libc.mmap.restype = ctypes.c_ssize_t
_libc.mmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_int64]
_libc.munmap.argtypes = [ctypes.c_void_p, ctypes.c_size_t]


def file_bytes(file: BinaryIO) -> np.ndarray:
    """Return the bytes of the whole file, as a read-only array."""
    size = file.seek(0, os.SEEK_END)
    if size < LEAST_MAPPED:
        file.seek(0)
        return np.frombuffer(file.read(), np.uint8)
    file.flush()
    address = _libc.mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, file.fileno(), 0)
    if address == -1:
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))
    pages = _Mapping(address, size)
    weakref.finalize(pages, _libc.munmap, address, size).atexit = False
    return np.asarray(pages)


class _Mapping:
    def __init__(self, address: int, size: int) -> None:
        data = address, True  # read-only
        self.__array_interface__ = {"version": 3, "typestr": "|u1", "shape": (size,), "data": data}
