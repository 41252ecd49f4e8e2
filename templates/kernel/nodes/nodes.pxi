# What the backup of nodes is written in.

include "vector_math.pxi"

cdef extern from "nodes.h" nogil:
    ctypedef struct Backup:
        vec own, best, floor
        vec discounts[1]
        Py_ssize_t blocks, base, first, stop
        bint computes

    bint begin(Backup *, const Setup *, const Task *, Report *)
    void end(Backup *)
    real *row_of(Backup *, Py_ssize_t pair)
    real *queued_row(Backup *, int i)
    vec get(const real *row, int slot)
    vec pick(const real *row, int slot)
    void put(real *row, int slot, vec)
    void remember(Backup *, Py_ssize_t where, int value, vec)
    vec recall(Backup *, Py_ssize_t where, int value)
    vec enter_axis(Backup *, int axis, Py_ssize_t index)
    vec enter_lanes(Backup *, Py_ssize_t vector)
    void place_plane(Backup *, Py_ssize_t block, int axis, vec position)
    void enter_plane(Backup *)
    Py_ssize_t enter_row(Backup *)
    void leave_row(Backup *)
    void leave_lanes(Backup *, Py_ssize_t vector, vec value)
    vec penalty(Backup *, int set, vec penalty)
    int begin_search(Backup *, vec floor, vec ceiling)
    int continue_search(Backup *, int count)
    void pass_by(Backup *, int i, vec passage, vec arrival, vec admissible)
    void end_at(Backup *, vec allowed, vec goal, vec final)
    void land(Backup *, int i, const vec *positions, vec cost)

    # For dynamics that jump.
    ctypedef bint (*Branch)(const Setup *, const Task *, Report *) noexcept nogil
    bint back_up_branches(Branch, const Setup *, const Task *, Report *)
    void near_guard(Backup *, int guard, vec gap)
    bint needs_search(Backup *)

    # For rows that are only shifted.
    void shift_by(Backup *, Py_ssize_t block, vec cells)
    bint next_strip(Backup *)
    void carry(Backup *, Py_ssize_t vector, int number, vec)
    vec carried(Backup *, Py_ssize_t vector, int number)
    void open_lanes(Backup *, Py_ssize_t vector, vec floor, vec ceiling)
    bint next_pair(Backup *)
    void meet(Backup *, Py_ssize_t vector, vec cost)
    void leave_strip(Backup *)
