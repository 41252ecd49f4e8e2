# What the sweep over nodes is written in, and its part of the queries.

cdef extern from "search.h" nogil:
    # Cython takes a vector for a number, and so leaves its arithmetic to the C compiler.
    ctypedef float vec
    ctypedef float real
    enum: LANES

    ctypedef struct Sweep:
        vec own, best, floor, discount
        Py_ssize_t blocks

    vec splat(double)
    vec lesser(vec, vec)
    vec greater(vec, vec)
    vec v_square(vec)
    vec v_sqrt(vec)
    vec v_abs(vec)
    vec v_floor(vec)
    vec v_positive(vec)
    vec v_exp(vec)
    vec v_log(vec)
    vec v_erf(vec)
    vec v_erfc(vec)
    vec v_sin(vec)
    vec v_cos(vec)
    vec v_tan(vec)
    vec v_asin(vec)
    vec v_acos(vec)
    vec v_sinh(vec)
    vec v_cosh(vec)
    vec v_tanh(vec)
    vec v_asinh(vec)
    vec v_acosh(vec)
    vec v_atanh(vec)
    vec v_min(vec, vec)
    vec v_max(vec, vec)
    vec v_pow(vec, vec)
    vec v_lt(vec, vec)
    vec v_le(vec, vec)
    vec v_atan2(vec, vec)
    vec v_angle(vec, vec)
    vec v_unit_cos(vec, vec)
    vec v_unit_sin(vec, vec)
    vec v_select(vec, vec, vec)
    vec v_madd(vec, vec, vec)

    bint begin(Sweep *, const Setup *, const Task *, Report *)
    void end(Sweep *)
    real *row_of(Sweep *, Py_ssize_t pair)
    real *queued_row(Sweep *, int i)
    vec get(const real *row, int slot)
    vec pick(const real *row, int slot)
    void put(real *row, int slot, vec)
    vec enter_axis(Sweep *, int axis, Py_ssize_t index)
    vec enter_lanes(Sweep *, Py_ssize_t vector)
    void aim(Sweep *, Py_ssize_t block, int axis, vec position)
    void enter_plane(Sweep *)
    Py_ssize_t enter_row(Sweep *)
    void leave_row(Sweep *)
    void leave_lanes(Sweep *, Py_ssize_t vector, vec value)
    vec against(Sweep *, int set, vec penalty)
    int begin_search(Sweep *, vec floor, vec ceiling)
    int continue_search(Sweep *, int count)
    void land(Sweep *, int i, const vec *positions, vec cost)

cdef extern from "point_lookup.h" nogil:
    double read_point(const Setup *, const void *layer, const double *z, int *beyond)


cdef double value_at(Query *q) noexcept nogil:
    return read_state(q, q.z, q.k, &q.beyond)


cdef Py_ssize_t proven_control(Query *q) noexcept nogil:
    return -1


cdef bint wins_with(Query *q, const double *u, double margin) noexcept nogil:
    return outcome(q, u, INFINITY) <= -margin
