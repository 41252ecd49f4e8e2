# What the backup of nodes is written in.

include "vector_math.pxi"

cdef extern from "nodes.h" nogil:
    enum: BLOCKS

    ctypedef struct Place:
        pass

    ctypedef struct Line:
        pass

    ctypedef struct Nodes:
        vec carried[1]
        Py_ssize_t table

    ctypedef struct Strip:
        Nodes *nodes
        Py_ssize_t first_row, stop_row

    ctypedef struct Step:
        vec stage, discount, passage, arrival, admissible

    ctypedef struct MinMax:
        Py_ssize_t pair
        Nodes *nodes
        Step step

    ctypedef struct Backup:
        Strip strip
        bint computes, fills

    bint begin(Backup *, const Setup *, const Task *, Report *)
    void end(Backup *)

    # The table of pairs, and the memo.
    real *row_of(Backup *, Py_ssize_t pair)
    Py_ssize_t row_table(Backup *)
    vec get(const real *row, int slot)
    vec pick(const real *row, int slot)
    void put(real *row, int slot, vec)
    real *pair_memo(Backup *, MinMax *)
    real *row_memo(Backup *, Py_ssize_t block)
    void remember(real *place, int value, vec)
    vec recall(const real *place, int value)
    void remember_at(Backup *, Place *, int value, vec)
    vec recall_at(Backup *, Place *, int value)

    # The walk.
    vec enter_axis(Backup *, int axis, Py_ssize_t index)
    void place_plane(Backup *, Py_ssize_t block, int axis, vec position)
    void place_chance(Backup *, Py_ssize_t block, vec chance)
    void shift_by(Backup *, Py_ssize_t block, vec cells)
    void enter_plane(Backup *)
    bint next_strip(Backup *)
    Place enter_row(Backup *)
    bint next_lanes(Backup *, Place *)
    Nodes *enter_lanes(Backup *, Place *)
    vec coordinates_at(Backup *, Place *)
    vec own_value(Backup *, Place *)
    vec penalty(Backup *, Place *, int set, vec penalty)
    void note_undefined(Backup *, Place *)
    void end_at(Backup *, Nodes *, vec allowed, vec goal, vec final)
    void leave_lanes(Backup *, Nodes *, Place *, vec value)

    # The search.
    void open_lanes(Backup *, Nodes *, Place *, vec floor, vec ceiling)
    void begin_search(Backup *, MinMax *)
    bint next_pair(Backup *, MinMax *, Line *)
    bint next_nodes(Backup *, MinMax *)
    void try_pair(Backup *, MinMax *, const vec *positions)
    vec best_of(Backup *, Nodes *)

    # For dynamics that jump.
    ctypedef bint (*Branch)(const Setup *, const Task *, Report *) noexcept nogil
    bint back_up_branches(Branch, const Setup *, const Task *, Report *)
    void near_guard(Nodes *, int guard, vec gap)
