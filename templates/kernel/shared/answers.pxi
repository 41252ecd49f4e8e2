# Each of the questions in symgen/ir/interface.py, at one state in the original coordinates.

cdef void step(Query *q, const double *x, const double *u, const double *w, double *out) noexcept nogil:
    cdef double start[STATES]
    cdef int j
    memcpy(out, x, sizeof(start))
    for j in range(SUBSTEPS):
        memcpy(start, out, sizeof(start))
        substep(q.setup, start, u, w, q.setup.parameters, q.k, 1, out)


cdef void slopes(Query *q, double *out) noexcept nogil:
    """The value's change over the cell around q.z, which is continuous. An edge cuts that cell."""
    cdef const Axis *axis
    cdef double position, down, up, margin, below, above, here = read_beside(q, q.z, 0, 0, &margin)
    cdef int a
    for a in range(AXES):
        axis = &q.setup.axes[a]
        down = up = 0.5
        position = (q.z[axis.coordinate] - axis.lo) * axis.scale
        if axis.modes or q.has_ended:
            out[axis.coordinate] = 0
            continue
        if not axis.periodic and not q.beyond:
            down, up = fmax(fmin(down, position), 0), fmax(fmin(up, axis.cells - position), 0)
        below = read_beside(q, q.z, a, -down, &margin)
        if CONSTRAINED and margin > 0 and up:
            below, down = here, 0
        above = read_beside(q, q.z, a, up, &margin)
        if CONSTRAINED and margin > 0 and down:
            above, up = here, 0
        out[axis.coordinate] = (above - below) * axis.scale / (down + up)


cdef bint is_safe(Query *q, const double *u, double margin) noexcept nogil:
    """A control that was not listed may lead nowhere. That is no fault, but it is not safe."""
    cdef int faults = q.faults
    cdef Py_ssize_t own = q.index
    cdef bint wins, was_soonest = q.is_soonest
    aim_sooner(q)
    q.is_soonest = False
    wins = wins_with(q, u, margin)
    q.faults, q.is_soonest = faults, was_soonest
    use_layer(q, own)
    return wins


cdef void tell_control(Query *q, const double *u, double *out) noexcept nogil:
    cdef int i
    if u:
        world_control(q.x, u, out)
    for i in range(0 if u else CONTROLS):
        out[i] = NAN


cdef void answer(Query *q, int question, const double *x, const double *given, double level, double *out) noexcept nogil:
    """`level` is a filter's margin, or a search's depth."""
    cdef const Setup *setup = q.setup
    cdef double u[CONTROLS + 1]
    cdef double value, scale
    cdef Py_ssize_t w
    cdef int ignored
    if question == STEP:
        step(q, x, given, given + CONTROLS, out)
        q.faults |= 0 if all_finite(out, STATES) else UNDEFINED_STEP
    elif not enter_state(q, x):
        return
    elif question == REDUCE:
        memcpy(out, q.z, sizeof(q.z))
    elif question == TURN_DISTURBANCE:
        world_disturbance(x, given, out)
    elif question == TURN_CONTROL:
        world_control(x, given, out)
    elif question == FRAME_CONTROL:
        frame_control(x, given, out)
    elif question == CHANCES:
        frame_control(x, given, u)
        for w in range(setup.disturbances):
            successor(setup, q.z, u, setup.disturbance_values + w * DISTURBANCES, w, setup.parameters, q.k, q.pair.z)
            out[w] = setup.probabilities[w] * q.pair.chance
    elif not is_on_modes(setup, q.z):
        q.faults |= OFF_MODES
    elif question == SEARCH:
        search_ahead(q, <Py_ssize_t> level, out)
    elif use_step(q, q.k + (question not in (VALUE, SLOPES, LEAST_STEPS))):
        q.beyond = face_beyond(setup, q.z) >= 0
        value = value_at(q) if question in (VALUE, LEAST_STEPS) else 0
        if CHANCE and question not in (VALUE, LEAST_STEPS):
            read_state(q, q.z, q.k, &ignored)
        q.faults |= BEYOND if q.beyond and not q.has_ended else 0
        value_scale(x, setup.parameters, &scale)
        if question == VALUE:
            out[0] = scaled(scale, hidden_cost(q) if CONSTRAINED and q.margin > 0 else value)
        elif question == LEAST_STEPS:
            steps_to_win(q, NULL, value)
            out[0] = q.layers.to_go[q.aim] if value <= 0 else INFINITY
        elif question == SLOPES:
            slopes(q, out)
        elif question == CONTROL:
            tell_control(q, policy(q), out)
        elif question == WINS:
            out[0] = is_safe(q, given, level / scale)
        elif question == DISTURBANCE:
            frame_control(x, given, u)
            q.worst_disturbance = 0
            outcome(q, u, INFINITY)
            world_disturbance(x, setup.disturbance_values + (q.worst_draws if HAS_NOISE else q.worst_disturbance) * DISTURBANCES, out)
        else:
            frame_control(x, given, u)
            if is_safe(q, u, level / scale):
                memcpy(out, given, CONTROLS * sizeof(double))
            else:
                tell_control(q, policy(q), out)
