# Values at one state, and one step ahead of it, in the moving frame.

cdef struct Pair:
    double z[AXES]  # the successor
    double stage, discount, chance, passage, arrival, is_admissible


cdef struct Query:
    const Setup *setup
    const void *layer
    bint is_last  # whether the layer is the terminal one
    double k
    const double *x
    double z[AXES]
    int beyond, faults
    Py_ssize_t worst_disturbance
    Pair pair  # the last one that was looked at
    double margin  # of a constrained cost: that of the last value, which is feasible if this is at most 0
    bint is_wary  # whether that margin allows for the error of its interpolation


cdef inline bint all_finite(const double *values, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        if not isfinite(values[i]):
            return False
    return True


cdef inline double scaled(double factor, double value) noexcept nogil:
    """A loss must not shrink to 0, which is a win."""
    return 5e-324 if value > 0 and factor * value == 0 else factor * value


cdef void into_turn(const Setup *setup, double *z) noexcept nogil:
    """Put each angle in the turn that the grid has."""
    cdef const Axis *axis
    cdef int a
    for a in range(AXES):
        axis = &setup.axes[a]
        if axis.period:
            z[axis.coordinate] -= axis.period * floor((z[axis.coordinate] - axis.turn) / axis.period)


cdef bint enter_state(Query *q, const double *x) noexcept nogil:
    """Set q.z to rho(x)."""
    if not all_finite(x, STATES):
        q.faults |= NOT_FINITE
        return False
    q.x = x
    reduce(x, q.z)
    if not all_finite(q.z, AXES):
        q.faults |= OFF_DOMAIN
        return False
    into_turn(q.setup, q.z)
    return True


cdef bint is_on_modes(const Setup *setup, const double *z) noexcept nogil:
    cdef int a
    for a in range(AXES):
        if setup.axes[a].modes and not isfinite(mode_of(&setup.axes[a], z[setup.axes[a].coordinate])):
            return False
    return True


cdef double read_state(Query *q, double *z, double k, int *beyond) noexcept nogil:
    """The layer's value at z. Where margins were shaped, the sets have the last word on its sign."""
    cdef double truth[4]
    cdef double value = read_point(q.setup, q.layer, z, beyond, &q.margin)
    if not CONSTRAINED and (not q.setup.is_shaped or beyond[0]):
        return value
    into_turn(q.setup, z)
    truths(q.setup, z, q.setup.parameters, k, truth)
    if CONSTRAINED:
        if truth[0] > 0 and truth[1] > 0:
            q.margin = fmin(q.margin, 0)
            return 0
        if not truth[2 if q.is_last else 0] > 0:
            q.margin = fmax(q.margin, 1e-30)
        elif q.is_last and beyond[0] != 1 + UNSAFE:
            q.margin = fmin(q.margin, 0)
        return value
    if (q.is_last and not truth[1] > 0) or ((REACH or not q.is_last) and not truth[0] > 0):
        return fmax(value, 1e-30)
    return fmin(value, 0) if (REACH or q.is_last) and truth[1] > 0 else value


cdef double pair_value(Query *q, const double *u, const double *w, Py_ssize_t reply) noexcept nogil:
    """It is infinite for a pair that is not admissible. `reply` is the number of w."""
    cdef Pair *pair = &q.pair
    cdef double value
    cdef int beyond
    successor(q.setup, q.z, u, w, reply, q.setup.parameters, q.k, pair.z)
    q.margin = INFINITY
    if LIMITS_INPUTS and not pair.is_admissible > 0:
        return INFINITY
    if not (all_finite(pair.z, AXES) and isfinite(pair.stage)):
        q.faults |= UNDEFINED_STEP
        return INFINITY
    if not is_on_modes(q.setup, pair.z):
        q.faults |= OFF_MODES
        return INFINITY
    value = read_state(q, pair.z, q.k + 1, &beyond)
    if CONSTRAINED:
        if pair.arrival <= 0:
            q.margin = -q.setup.depth if q.setup.depth else pair.arrival
            return pair.stage
        q.margin = max(pair.passage, q.margin + (doubt(q, pair.z) if q.is_wary else 0))
    elif HAS_PASSAGE:
        return fmin(pair.arrival, fmax(pair.passage, scaled(pair.discount, value)))
    return pair.stage + scaled(pair.discount, value)


cdef inline double badness(Query *q, double value) noexcept nogil:
    """Of the last pair. To break a constraint is worse than any cost."""
    return 1e200 * (1 + q.margin) if CONSTRAINED and q.margin > 0 else value


cdef double outcome(Query *q, const double *u, double enough) noexcept nogil:
    """The control's worst or expected result. The search may stop once that reaches `enough`."""
    cdef const Setup *setup = q.setup
    cdef double value, worst = -INFINITY, most = -INFINITY, mean = 0, margin = -INFINITY
    cdef Py_ssize_t w
    for w in range(setup.disturbances):
        value = pair_value(q, u, setup.disturbance_values + w * DISTURBANCES, w)
        if value == INFINITY:
            q.worst_disturbance = w
            return value
        if badness(q, value) > worst:
            worst, q.worst_disturbance = badness(q, value), w
        most = max(most, value)  # fmax is a call, which is slow after wide vector code
        if not setup.probabilities or setup.probabilities[w]:
            margin = max(margin, q.margin)
        if setup.probabilities:
            mean += setup.probabilities[w] * q.pair.chance * value
        elif most >= enough:
            break
    q.margin = margin
    return mean if setup.probabilities else most


cdef double read_beside(Query *q, const double *z, int a, double cells, double *margin) noexcept nogil:
    """The layer, some cells from z along axis a."""
    cdef double there[AXES]
    cdef int beyond
    memcpy(there, z, sizeof(there))
    there[q.setup.axes[a].coordinate] += cells / q.setup.axes[a].scale
    return read_point(q.setup, q.layer, there, &beyond, margin)


cdef double doubt(Query *q, const double *z) noexcept nogil:
    """By how much a constrained cost's margin may be too small: up to half a cell, where it bends."""
    cdef double here, below, above, bend = 0, slope = 0
    cdef int a
    read_beside(q, z, 0, 0, &here)
    for a in range(0 if q.is_last else AXES):
        if q.setup.axes[a].extent:
            read_beside(q, z, a, -1, &below)
            read_beside(q, z, a, 1, &above)
            bend += fabs(below - 2 * here + above)
            slope += fabs(above - below) / 2
    return fmin(slope / 2, 16 * bend)
