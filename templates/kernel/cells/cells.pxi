# What the formulas of a kernel on cells are written in.

include "interval.pxi"

cdef extern from "proof.h" nogil:
    enum: PASSAGE, ARRIVAL, STEP_BOXES, FLOW_SLOTS

    ctypedef struct Proof:
        const Setup *setup
        const void *layer
        double k
        Py_ssize_t pairs, slots, registers, first_control, first_reply
        int loops[AXES]
        Interval *table
        Interval *r
        Interval z[AXES]
        bint is_word, has_frame, shares_flows
        int is_read[STATES]
        int is_still[STATES]
        int axis_of[STATES]

    Interval turn_of(const Axis *)
    void begin_row(Interval *row, const Setup *, Py_ssize_t pair)
