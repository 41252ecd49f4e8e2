# What the formulas of a kernel on cells are written in.

include "interval.pxi"

cdef extern from "proof.h" nogil:
    enum: PASSAGE, ARRIVAL, STEP_BOXES

    ctypedef struct Proof:
        const Setup *setup
        const void *layer
        double k
        Py_ssize_t pairs, slots, registers, first_control, first_reply
        int loops[AXES]
        Interval *table
        Interval *r
        Interval z[AXES]

    Interval turn_of(const Axis *)
