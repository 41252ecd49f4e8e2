# Values at one state, and one step ahead of it, in the moving frame.

cdef struct Pair:
    double z[AXES]  # the successor
    double stage, discount, chance, passage, arrival, is_admissible
    double onward  # the cost from the successor on, which pair_value adds


cdef struct Query:
    const Setup *setup
    const Layers *layers
    const void *layer  # the one that is read, which is layers.at[index]
    Py_ssize_t index
    Py_ssize_t wanted  # a layer that was missing, so that the answer is void; or -1
    Py_ssize_t aim  # the first layer in which the last state won, from which to seek the next one's
    Py_ssize_t looks  # at successors
    bint is_last  # whether the layer is the terminal one
    bint has_ended  # whether the sets of a Chance have decided the last value
    bint is_soonest  # whether the cost of Reach is its time
    bint is_careful  # whether the margin counts before the cost
    double k
    const double *x
    double z[AXES]
    int beyond, faults
    Py_ssize_t worst_disturbance, riskiest  # the last control's, by cost and by margin
    Py_ssize_t worst_draws  # under noise: the last row of its worst expectation
    Pair pair, worst  # the last one that was looked at, and the last control's worst
    double margin  # of the last value, which is a win or is feasible if this is at most 0
    Pair *record  # room for the pairs of the control that is looked at, or NULL
    double stray  # the most cells by which a successor was clamped


cdef void begin_query(Query *q, const Setup *setup, const Layers *layers) noexcept nogil:
    memset(q, 0, sizeof(Query))
    q.setup, q.layers, q.wanted, q.aim = setup, layers, -1, -1
    q.is_soonest = REACH and layers and layers.is_soonest


cdef bint use_layer(Query *q, Py_ssize_t index) noexcept nogil:
    """If it is missing, the last one stays."""
    if not q.layers.at[index]:
        q.wanted = index if q.wanted < 0 else q.wanted
        return False
    q.layer, q.index, q.is_last = q.layers.at[index], index, q.layers.to_go[index] == 0
    return True


cdef bint use_step(Query *q, double k) noexcept nogil:
    """Read the layer of step k, or else the last one before it that was kept."""
    cdef Py_ssize_t last = q.layers.count - 1
    cdef double index = last - (q.layers.to_go[last] - (q.setup.horizon - k))
    return use_layer(q, last if index > last else 0 if index < 0 else <Py_ssize_t> index)


cdef inline const double *control_row(Query *q, Py_ssize_t u) noexcept nogil:
    return q.setup.control_values + u * CONTROLS if u >= 0 else NULL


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
    if CHANCE:
        into_turn(q.setup, z)
        truths(q.setup, z, q.setup.parameters, k, truth)
        q.has_ended = truth[0] <= 0 or truth[1] > 0
        return 1 - truth[0] if q.has_ended else value
    if LIMITS_INPUTS and beyond[0] == 1 + CLAMP and CONSTRAINED:
        q.margin = past_dead_end(q.setup, z, k, q.margin)
    elif LIMITS_INPUTS and beyond[0] == 1 + CLAMP and not q.is_last:
        value = past_dead_end(q.setup, z, k, value)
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


cdef double margin_in(Query *q, Py_ssize_t index, double *z) noexcept nogil:
    """Without z, at the queried state, where a proof allows for rounding."""
    cdef int beyond
    use_layer(q, index)
    return read_state(q, z, 0, &beyond) if z else value_at(q)


cdef double steps_to_win(Query *q, double *z, double margin) noexcept nogil:
    """For Reach: the steps at which the margin passes 0. It is `margin` in the current layer.

    More steps never hurt, so this is a search, which starts where the last one ended.
    """
    cdef Py_ssize_t own = q.index, lost = -1, won = q.index, stride = 1 if q.aim >= 0 else q.index, at = q.aim
    cdef double found, before = 0
    if margin > 0:
        return q.layers.to_go[own] + 1
    while won - lost > 1 and q.wanted < 0:
        at = at if lost < at < won else (lost + won) // 2
        found = margin_in(q, at, z)
        if found <= 0:
            won, margin, at = at, found, at - stride
        else:
            lost, before, at = at, found, at + stride
        stride *= 2
    q.aim = won
    use_layer(q, own)
    if lost < 0:
        return 1e-3 * margin / (q.setup.diameter - margin) if margin else 0  # the deeper, the better
    return q.layers.to_go[won] + (q.layers.to_go[won] - q.layers.to_go[lost]) * margin / (before - margin)


cdef void aim_sooner(Query *q) noexcept nogil:
    """In a hurry, read the layer before the first one in which the queried state wins."""
    cdef double margin = value_at(q) if q.is_soonest else 1
    if margin <= 0:
        steps_to_win(q, NULL, margin)
        use_layer(q, max(q.aim - 1, 0))


cdef inline void take_pair(Query *q, const double *u, const double *w, Py_ssize_t reply) noexcept nogil:
    """`reply` is the number of w, or -1 for a true draw of the noise."""
    successor(q.setup, q.z, u, w, reply, q.setup.parameters, q.k, q.pair.z)
    q.looks += 1


cdef inline bint can_happen(Query *q, Py_ssize_t reply) noexcept nogil:
    return not q.setup.probabilities or q.setup.probabilities[reply] * q.pair.chance != 0


cdef inline const void *expectation_after(Query *q) noexcept nogil:
    return <const char *> q.layer + q.setup.axes[0].size * q.setup.axes[0].stride * (8 if DOUBLE else 4)


cdef double pair_value(Query *q, const double *u, const double *w, Py_ssize_t reply) noexcept nogil:
    """It is infinite for a pair that is not admissible."""
    cdef Pair *pair = &q.pair
    cdef double value
    cdef int beyond
    take_pair(q, u, w, reply)
    q.margin = INFINITY
    if LIMITS_INPUTS and not pair.is_admissible > 0:
        return INFINITY
    if not (all_finite(pair.z, AXES) and isfinite(pair.stage)):
        q.faults |= UNDEFINED_STEP
        return INFINITY
    if not is_on_modes(q.setup, pair.z):
        q.faults |= OFF_MODES
        return INFINITY
    if ADDS_NOISE and reply >= 0:
        pair.onward = read_point(<const Setup *> q.setup.padded, expectation_after(q), pair.z, &beyond, &q.margin)
    elif CHANCE and reply >= 0:  # the pair has tested the sets
        pair.onward = read_point(q.setup, q.layer, pair.z, &beyond, &q.margin)
    else:
        pair.onward = read_state(q, pair.z, q.k + 1, &beyond)
    if REACH and beyond == 1 + CLAMP:
        q.stray = max(q.stray, cells_beyond(q.setup, pair.z))
    if CONSTRAINED and pair.arrival <= 0:
        q.margin, pair.onward = -q.setup.depth if q.setup.depth else pair.arrival, 0
    elif CONSTRAINED:
        q.margin = max(pair.passage, q.margin)
    value = scaled(pair.discount, pair.onward)
    if CONSTRAINED or not HAS_SETS:
        return pair.stage + value
    value = min(pair.arrival, max(pair.passage, value)) if HAS_PASSAGE else value
    if REACH and q.is_soonest:
        pair.onward = 0 if pair.arrival <= 0 else steps_to_win(q, pair.z, pair.onward)
        q.margin, pair.discount = value, 1
        return 1 + pair.onward
    q.margin = value
    return value


cdef inline double badness(Query *q, double value) noexcept nogil:
    """Of the last pair. To lose is worse than any cost."""
    if q.is_careful:
        return q.margin
    return 1e200 * (1 + q.margin) if (CONSTRAINED or q.is_soonest) and q.margin > 0 else value


cdef double outcome(Query *q, const double *u, double enough) noexcept nogil:
    """The control's worst or expected result. The search may stop once that reaches `enough`."""
    cdef const Setup *setup = q.setup
    cdef double value, worst = -INFINITY, most = -INFINITY, mean = 0, worst_mean = -INFINITY, margin = -INFINITY
    # What refuted the last control is likely to refute this one.
    cdef Py_ssize_t turn, first = q.worst_disturbance if enough < INFINITY and not setup.probabilities else 0
    cdef Py_ssize_t w
    for turn in range(setup.disturbances):
        w = first if turn == 0 else 0 if turn == first else turn
        value = pair_value(q, u, setup.disturbance_values + w * DISTURBANCES, w)
        if value == INFINITY:
            q.worst_disturbance = q.worst_draws = w
            return value
        if q.record:
            q.record[w] = q.pair
        if can_happen(q, w):
            if q.margin > margin:
                margin, q.riskiest = q.margin, w
            if badness(q, value) > worst:
                worst, q.worst_disturbance = badness(q, value), w
                if CONSTRAINED or REACH:
                    q.worst = q.pair
        most = max(most, value)  # fmax is a call, which is slow after wide vector code
        if setup.probabilities:
            mean += setup.probabilities[w] * q.pair.chance * value
            if (w + 1) % setup.draws == 0:
                q.worst_draws = w if mean > worst_mean else q.worst_draws
                worst_mean, mean = max(worst_mean, mean), 0
        elif most >= enough:
            break
    q.margin = margin
    if not setup.probabilities or margin > 0:
        q.worst_draws = q.worst_disturbance
    return worst_mean if setup.probabilities else most


cdef double read_beside(Query *q, const double *z, int a, double cells, double *margin) noexcept nogil:
    """The cost and the margin, some cells from z along axis a."""
    cdef double there[AXES]
    cdef double value
    cdef int beyond
    memcpy(there, z, sizeof(there))
    there[q.setup.axes[a].coordinate] += cells / q.setup.axes[a].scale
    value = read_point(q.setup, q.layer, there, &beyond, margin)
    if HAS_SETS and not CONSTRAINED:
        margin[0] = value
    return steps_to_win(q, there, value) if REACH and q.is_soonest else value


cdef inline double cells_past(const Axis *axis, const double *z) noexcept nogil:
    """Beyond its ends, and negative below them."""
    cdef double position = (z[axis.coordinate] - axis.lo) * axis.scale
    cdef double past = min(position, 0.0) + max(position - axis.span * axis.scale, 0.0)
    return past if not axis.periodic and fabs(past) > max(axis.slack, 1e-6) else 0


cdef double cells_beyond(const Setup *setup, double *z) noexcept nogil:
    cdef double most = 0
    cdef int a
    into_turn(setup, z)
    for a in range(AXES):
        most = max(most, fabs(cells_past(&setup.axes[a], z)))
    return most


cdef int face_beyond(const Setup *setup, const double *z) noexcept nogil:
    """2 a + side of the face that z is beyond, or -1. Of several, the strictest and farthest."""
    cdef double past, rank, highest = 0
    cdef int a, face = -1
    for a in range(AXES):
        past = cells_past(&setup.axes[a], z)
        rank = setup.axes[a].faces[past > 0].rule + fabs(past) / (1 + fabs(past)) if past else 0
        if rank > highest:
            highest, face = rank, 2 * a + (past > 0)
    return face


cdef inline int rule_of(const Setup *setup, int face) noexcept nogil:
    return setup.axes[face // 2].faces[face % 2].rule if face >= 0 else -1


cdef inline double cells_between(const Axis *axis, const double *start, const double *stop) noexcept nogil:
    cdef double moved = stop[axis.coordinate] - start[axis.coordinate]
    return fabs(moved - axis.period * rint(moved * axis.frequency)) * axis.scale
