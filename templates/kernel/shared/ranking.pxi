# The controls at one state, in order by one step ahead.

# What a step comes to. Only UNSURE rests on the interpolated value, which LIKELY and UNLIKELY go by.
cdef enum:
    ARRIVES, LIKELY, UNSURE, UNLIKELY, TOO_LATE, BREAKS


cdef struct Option:
    Py_ssize_t control  # or -1 for none
    int standing
    double cost, margin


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


cdef int worst_fate(Query *q, Py_ssize_t u) noexcept nogil:
    cdef int worst = ARRIVES
    cdef Py_ssize_t w
    for w in range(q.setup.disturbances):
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


cdef void rank(Query *q, const Option *after, bint is_exact, Option *best) noexcept nogil:
    """Find the best two of the controls that come `after` one. `is_exact` tests the sets for each."""
    cdef Option own
    cdef Py_ssize_t u
    cdef int result
    cdef bint prunes = not (CONSTRAINED or q.is_soonest or is_exact)
    best[0] = best[1] = Option(-1, BREAKS + 1, INFINITY, INFINITY)
    for u in range(q.setup.controls):
        own.control, own.cost = u, outcome(q, control_row(q, u), best.cost if prunes else INFINITY)
        if own.cost == INFINITY:
            continue
        own.margin, own.standing = q.margin, UNLIKELY if q.margin > 0 else LIKELY
        if is_exact:
            result = worst_fate(q, u)
            own.standing = own.standing if result == UNSURE else max(result, LIKELY)
        if after and not is_better(q, after, &own):
            continue
        if is_better(q, &own, best):
            best[1], best[0] = best[0], own
        elif is_better(q, &own, best + 1):
            best[1] = own


cdef void best_options(Query *q, Option *best) noexcept nogil:
    """The best two. The sets are tested for all controls only if the first one fails them."""
    rank(q, NULL, False, best)
    if HAS_SETS and best.control >= 0 and worst_fate(q, best.control) > UNSURE:
        rank(q, NULL, True, best)
