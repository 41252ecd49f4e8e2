# sweeps.h as symgen/runtime/core/kernel.py sees it. The pool copies the mirror images afterwards.

cdef extern from "sweeps.h" nogil:
    ptrdiff_t station_bytes(const Setup *, bint has_one_control)
    void sweep(const Setup *, void *stations, bint has_one_control, void *layer, unsigned direction, bint has_margins, Report *)
    void match_backup(const Setup *, void *stations, void *before, void *after)
    void copy_images(const Pool *, void *layer)


def station_size(size_t setup, bint has_one_control):
    return station_bytes(<const Setup *> setup, has_one_control)


def match(size_t setup, stations, before, after):
    cdef void *table = address(stations)
    cdef void *old = address(before)
    cdef void *new = address(after)
    with nogil:
        match_backup(<const Setup *> setup, table, old, new)


def sweep_once(size_t setup, size_t pool, stations, bint has_one_control, layer, unsigned direction, bint has_margins, size_t report):
    cdef void *table = address(stations)
    cdef void *values = address(layer)
    with nogil:
        sweep(<const Setup *> setup, table, has_one_control, values, direction, has_margins, <Report *> report)
        copy_images(<const Pool *> pool, values)
