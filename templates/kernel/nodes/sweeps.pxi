# sweeps.h as symgen/runtime/core/kernel.py sees it. The pool copies the mirror images afterwards.

cdef extern from "sweeps.h" nogil:
    ctypedef struct Sweeps:
        pass

    double sweeps_bytes(const Setup *)
    Sweeps *new_sweeps(const Setup *, const void *choices)
    void free_sweeps(Sweeps *)
    ptrdiff_t follow_choices(Sweeps *, const void *before, void *layer, double lift, bint is_settling)
    void sweep(Sweeps *, void *layer, unsigned direction)
    void copy_images(const Pool *, void *layer)


def sweeps_size(size_t setup):
    return sweeps_bytes(<const Setup *> setup)


def open_sweeps(size_t setup, choices):
    return <size_t> new_sweeps(<const Setup *> setup, address(choices))


def close_sweeps(size_t sweeps):
    free_sweeps(<Sweeps *> sweeps)


def follow(size_t sweeps, size_t pool, before, layer, double lift, bint is_settling):
    cdef void *old = address(before)
    cdef void *new = address(layer)
    cdef ptrdiff_t changed
    with nogil:
        changed = follow_choices(<Sweeps *> sweeps, old, new, lift, is_settling)
        copy_images(<const Pool *> pool, new)
    return changed


def sweep_once(size_t sweeps, size_t pool, layer, unsigned direction):
    cdef void *values = address(layer)
    with nogil:
        sweep(<Sweeps *> sweeps, values, direction)
        copy_images(<const Pool *> pool, values)
