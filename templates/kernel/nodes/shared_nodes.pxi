# All that a kernel on nodes has besides its formulas.

include "shared.pxi"
include "sweeps.pxi"
include "convolution.pxi"

cdef extern from "point_lookup.h" nogil:
    double read_point(const Setup *, const void *layer, const double *z, int *beyond, double *margin)


cdef double value_at(Query *q) noexcept nogil:
    return read_state(q, q.z, q.k, &q.beyond)


cdef Py_ssize_t proven_control(Query *q) noexcept nogil:
    return -1


cdef bint wins_with(Query *q, const double *u, double margin) noexcept nogil:
    cdef double value = outcome(q, u, INFINITY)
    return (q.setup.at_least - (1 - value) if CHANCE else value) <= -margin


cdef void search_ahead(Query *q, Py_ssize_t depth, double *out) noexcept nogil:
    out[0] = UNDECIDED
