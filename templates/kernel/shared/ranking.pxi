# The controls at one state, in order by one step ahead.

# What a step comes to. Only UNSURE rests on the interpolated value, which LIKELY and UNLIKELY go by.
cdef enum:
    ARRIVES, LIKELY, UNSURE, UNLIKELY, TOO_LATE, BREAKS

cdef enum:
    RECORDED = 64  # with more disturbances, a control's pairs are computed twice


cdef struct Option:
    Py_ssize_t control  # or -1 for none
    int standing
    double cost, margin
    Pair worst
    Py_ssize_t riskiest  # the disturbance that has the margin, or -1 if that is the worst one


cdef int fate(Query *q) noexcept nogil:
    """Of the last pair, by the sets themselves."""
    cdef const Setup *setup = q.setup
    cdef Pair *pair = &q.pair
    cdef double truth[4]
    cdef bint is_last = q.k + 1 >= setup.horizon, is_there
    if HAS_PASSAGE and (pair.arrival <= 0 or pair.passage > 0):
        return ARRIVES if pair.arrival <= 0 else BREAKS
    into_turn(setup, pair.z)
    if setup.outside != CLAMP and rule_of(setup, face_beyond(setup, pair.z)) == UNSAFE:
        return BREAKS
    if not CONSTRAINED:  # whose passage has tested them
        truths(setup, pair.z, setup.parameters, q.k + 1, truth)
        if not truth[is_last and not REACH] > 0:
            return BREAKS
        if REACH and (truth[1] > 0 or is_last):
            return ARRIVES if truth[1] > 0 else TOO_LATE
    if is_last:
        return ARRIVES
    return BREAKS if LIMITS_INPUTS and is_dead_end(setup, pair.z, q.k + 1) else UNSURE


cdef int worst_fate(Query *q, Py_ssize_t u, const Pair *recorded) noexcept nogil:
    cdef int worst = ARRIVES
    cdef Py_ssize_t w
    for w in range(q.setup.disturbances):
        if recorded:
            q.pair = recorded[w]
        else:
            take_pair(q, control_row(q, u), q.setup.disturbance_values + w * DISTURBANCES, w)
        if can_happen(q, w):
            worst = max(worst, fate(q))
    return worst


cdef inline bint is_better(Query *q, const Option *a, const Option *b) noexcept nogil:
    if a.standing != b.standing:
        return a.standing < b.standing
    if a.margin != b.margin and (a.standing > LIKELY or q.is_careful or a.cost == b.cost):
        return a.margin < b.margin
    return a.cost < b.cost or (a.cost == b.cost and a.control < b.control)


cdef bint rank(Query *q, const Option *after, bint is_exact, Option *best) noexcept nogil:
    """Find the best two of the controls that come `after` one.

    If it `is_exact`, the sets are tested for each. If not, it returns whether the first one fails them.
    """
    cdef Pair pairs[2][RECORDED]
    cdef Option own
    cdef Py_ssize_t u
    cdef int result, spare = 0
    cdef bint prunes = not (CONSTRAINED or q.is_soonest or is_exact)
    cdef bint records = HAS_SETS and q.setup.disturbances <= RECORDED
    for u in range(2):
        best[u].control, best[u].standing, best[u].cost, best[u].margin = -1, BREAKS + 1, INFINITY, INFINITY
    for u in range(q.setup.controls):
        q.stray, q.record = 0, pairs[spare] if records else NULL
        own.control, own.cost = u, outcome(q, control_row(q, u), best.cost if prunes else INFINITY)
        # Clamping gives no reason to come back, and a target is on the grid.
        own.cost += q.stray * q.setup.unit
        if own.cost == INFINITY or (prunes and own.cost >= best.cost):
            continue
        own.margin, own.standing = q.margin, UNLIKELY if q.margin > 0 else LIKELY
        if CONSTRAINED or REACH:
            own.worst, own.riskiest = q.worst, -1 if q.riskiest == q.worst_disturbance else q.riskiest
        if is_exact:
            result = worst_fate(q, u, q.record)
            own.standing = own.standing if result == UNSURE else max(result, LIKELY)
        if after and not is_better(q, after, &own):
            continue
        if is_better(q, &own, best):
            best[1], best[0], spare = best[0], own, 1 - spare
        elif is_better(q, &own, best + 1):
            best[1] = own
    q.record = NULL
    if not HAS_SETS or is_exact or best.control < 0 or (CONSTRAINED and not LIMITS_INPUTS and best.standing == LIKELY):
        return False
    return worst_fate(q, best.control, pairs[1 - spare] if records else NULL) > UNSURE


cdef void best_options(Query *q, Option *best) noexcept nogil:
    if rank(q, NULL, False, best):
        rank(q, NULL, True, best)
