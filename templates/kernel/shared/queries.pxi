# The policy at one state: a look one step ahead, in the moving frame.

cdef struct Query:
    const Setup *setup
    const void *layer
    bint is_last  # whether the layer is the terminal one
    double k
    const double *x
    double z[AXES]
    int beyond, faults
    Py_ssize_t worst_disturbance
    double discount


cdef inline bint all_finite(const double *values, int count) noexcept nogil:
    cdef int i
    for i in range(count):
        if not isfinite(values[i]):
            return False
    return True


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


cdef double read_state(Query *q, double *z, double k, int *beyond) noexcept nogil:
    """The layer's value at z. Where margins were shaped, the sets have the last word on its sign."""
    cdef double truth[2]
    cdef double value = read_point(q.setup, q.layer, z, beyond)
    if not q.setup.is_shaped or beyond[0]:
        return value
    into_turn(q.setup, z)
    truths(z, q.setup.parameters, k, truth)
    if (q.is_last and not truth[1] > 0) or ((REACH or not q.is_last) and not truth[0] > 0):
        return fmax(value, 1e-30)
    return fmin(value, 0) if (REACH or q.is_last) and truth[1] > 0 else value


cdef double pair_value(Query *q, const double *u, const double *w) noexcept nogil:
    cdef double following[AXES + 4]  # the successor, stage cost, discount, passage and arrival
    cdef double value
    cdef int beyond
    successor(q.setup, q.z, u, w, q.setup.parameters, q.k, following)
    if not all_finite(following, AXES + 1):
        q.faults |= UNDEFINED_STEP
        return INFINITY
    value, q.discount = read_state(q, following, q.k + 1, &beyond), following[AXES + 1]
    if LOOKS_BETWEEN:
        value = fmin(following[AXES + 3], fmax(following[AXES + 2], value))
    return following[AXES] + q.discount * value


cdef double outcome(Query *q, const double *u, double enough) noexcept nogil:
    """The control's worst or expected result. The search may stop once that reaches `enough`."""
    cdef const Setup *setup = q.setup
    cdef double value, worst = -INFINITY, mean = 0
    cdef Py_ssize_t w
    for w in range(setup.disturbances):
        value = pair_value(q, u, setup.disturbance_values + w * DISTURBANCES)
        if value > worst:
            worst, q.worst_disturbance = value, w
        if setup.probabilities:
            mean += setup.probabilities[w] * value
        elif worst >= enough:
            break
    return mean if setup.probabilities else worst


cdef const double *best_control(Query *q) noexcept nogil:
    """In the moving frame."""
    cdef Py_ssize_t u, choice = proven_control(q)
    cdef double value, best = INFINITY
    if choice < 0:
        choice = 0
        for u in range(q.setup.controls):
            value = outcome(q, q.setup.control_values + u * CONTROLS, best)
            if value < best:
                best, choice = value, u
    return q.setup.control_values + choice * CONTROLS


cdef void step(Query *q, const double *x, const double *u, const double *w, double *out) noexcept nogil:
    cdef double start[STATES]
    cdef int j
    memcpy(out, x, sizeof(start))
    for j in range(SUBSTEPS):
        memcpy(start, out, sizeof(start))
        substep(start, u, w, q.setup.parameters, q.k, 1, out)


cdef void answer(Query *q, int question, const double *x, const double *given, double margin, double *out) noexcept nogil:
    cdef const Setup *setup = q.setup
    cdef double u[CONTROLS + 1]
    cdef double value
    if question == STEP:
        step(q, x, given, given + CONTROLS, out)
        q.faults |= 0 if all_finite(out, STATES) else UNDEFINED_STEP
        return
    if not enter_state(q, x):
        return
    if question == REDUCE:
        memcpy(out, q.z, sizeof(q.z))
        return
    if question == TURN_DISTURBANCE:
        world_disturbance(x, given, out)
        return
    if question == FRAME_CONTROL:
        frame_control(x, given, out)
        return
    value = value_at(q)
    q.faults |= BEYOND if q.beyond else 0
    if question == VALUE:
        out[0] = value
    elif question == CONTROL:
        world_control(x, best_control(q), out)
    else:
        frame_control(x, given, u)
        if question == DISTURBANCE:
            q.worst_disturbance = 0
            outcome(q, u, INFINITY)
            world_disturbance(x, setup.disturbance_values + q.worst_disturbance * DISTURBANCES, out)
        elif wins_with(q, u, margin):
            memcpy(out, given, CONTROLS * sizeof(double))
        else:
            world_control(x, best_control(q), out)
