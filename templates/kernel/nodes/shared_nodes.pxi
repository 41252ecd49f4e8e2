# All that a kernel on nodes has besides its formulas.

cdef extern from "node_queries.h":
    pass

include "shared.pxi"
include "sweeps.pxi"
include "convolution.pxi"


cdef void search_ahead(Query *q, Py_ssize_t depth, double *out) noexcept nogil:
    out[0] = UNDECIDED
