# The control at one state, in the moving frame. It is NULL if none is admissible.

cdef enum:
    # A final approach is planned over at most this many steps, and with about so many controls.
    PLAN_STEPS = 64
    PLAN_CONTROLS = 12


cdef struct Course:
    double z[AXES]
    double cost, weight
    Py_ssize_t steps


cdef inline const double *control_row(Query *q, Py_ssize_t u) noexcept nogil:
    return q.setup.control_values + u * CONTROLS if u >= 0 else NULL


cdef const double *best_control(Query *q) noexcept nogil:
    """By a look one step ahead."""
    cdef Py_ssize_t u, choice = proven_control(q)
    cdef double value, best = INFINITY
    if CONSTRAINED:
        return cheapest_feasible(q)
    for u in range(q.setup.controls if choice < 0 else 0):
        value = outcome(q, control_row(q, u), best)
        if value < best:
            best, choice = value, u
    return control_row(q, choice)


cdef const double *cheapest_feasible(Query *q) noexcept nogil:
    """Of the controls that are feasible beyond doubt; if none is, the one with the least margin."""
    cdef Py_ssize_t u, cheapest = -1, safest = -1
    cdef double cost, least_cost = INFINITY, least_margin = INFINITY, safest_cost = INFINITY
    for u in range(q.setup.controls):
        cost = outcome(q, control_row(q, u), INFINITY)
        if q.margin < least_margin or (q.margin == least_margin and cost < safest_cost):
            safest, least_margin, safest_cost = u, q.margin, cost
        if q.margin <= 0 and cost < least_cost:
            q.is_wary = True
            outcome(q, control_row(q, u), INFINITY)
            q.is_wary = False
            if q.margin <= 0:
                cheapest, least_cost = u, cost
    return control_row(q, cheapest if cheapest >= 0 else safest)


cdef int face_beyond(const Setup *setup, const double *z) noexcept nogil:
    """2 a + side of the face that z is beyond, or -1. Of several, the strictest and farthest."""
    cdef double position, rank, highest = 0
    cdef const Axis *axis
    cdef int a, face = -1
    for a in range(AXES):
        axis = &setup.axes[a]
        position = (z[axis.coordinate] - axis.lo) * axis.scale
        rank = fmax(-position, position - axis.span * axis.scale)
        if not axis.periodic and rank > 1e-6:
            rank = axis.faces[position > 0].rule + rank / (1 + rank)
            if rank > highest:
                highest, face = rank, 2 * a + (position > 0)
    return face


cdef int hold(Query *q, Course *course, Py_ssize_t u, double bound) noexcept nogil:
    """One more step of a plan, on the true dynamics. It is WON on arrival, and LOST at the bound."""
    cdef const Setup *setup = q.setup
    cdef double truth[4]
    cdef Pair pair
    successor(setup, course.z, control_row(q, u), setup.disturbance_values, 0, setup.parameters, q.k + course.steps, pair.z)
    course.cost += course.weight * (1 if REACH else pair.stage)
    course.weight *= 1 if REACH else pair.discount
    course.steps += 1
    if not (pair.is_admissible > 0 and course.cost < bound and course.steps <= fmin(PLAN_STEPS, setup.horizon - q.k)):
        return LOST
    if pair.arrival <= 0:
        return WON
    into_turn(setup, pair.z)
    memcpy(course.z, pair.z, sizeof(pair.z))
    truths(setup, pair.z, setup.parameters, q.k + course.steps, truth)
    if pair.passage > 0 or not truth[0] > 0 or face_beyond(setup, pair.z) >= 0:
        return LOST
    return WON if truth[1] > 0 else UNDECIDED


cdef const double *approach(Query *q, double bound) noexcept nogil:
    """The first control of the cheapest plan that arrives for less than `bound`, or NULL.

    Within a few cells of a small target the interpolated value has hollows, in which a look one step
    ahead comes to rest. A plan holds one control and then another. What is left of it after a step
    is a plan too, so a policy that follows the cheapest one arrives.
    """
    cdef Py_ssize_t first = 0, second, choice = -1, stride = 1 + (q.setup.controls - 2) // PLAN_CONTROLS
    cdef Course start, onward
    cdef int result, later
    stride = max(stride, 1)
    while first < q.setup.controls:
        memcpy(start.z, q.z, sizeof(q.z))
        start.cost, start.weight, start.steps, result = 0, 1, 0, UNDECIDED
        while result == UNDECIDED:
            result = hold(q, &start, first, bound)
            if result == WON:
                choice, bound = first, start.cost
            second = 0
            while second < q.setup.controls and result == UNDECIDED:
                onward, later = start, LOST if second == first else UNDECIDED
                while later == UNDECIDED:
                    later = hold(q, &onward, second, bound)
                if later == WON:
                    choice, bound = first, onward.cost
                second += stride
        first += stride
    return control_row(q, choice)


cdef double cost_of_two_cells(Query *q, double value) noexcept nogil:
    """How much a constrained cost rises within two cells: about what the grid cannot resolve."""
    cdef double beside, margin, rise = 0
    cdef int side
    for side in range(2 * AXES):
        if q.setup.axes[side // 2].extent:
            beside = read_beside(q, q.z, side // 2, 2 if side % 2 else -2, &margin)
            rise = fmax(rise, beside - value if margin <= 0 else 0)
    return rise


cdef double steps_of_a_few_cells(Query *q) noexcept nogil:
    """The same for Reach. It is 0 if one step crosses a cell."""
    cdef const Axis *axis
    cdef double pace = 0
    cdef Py_ssize_t u, a
    for u in range(q.setup.controls):
        if pair_value(q, control_row(q, u), q.setup.disturbance_values, 0) < INFINITY:
            for a in range(AXES):
                axis = &q.setup.axes[a]
                if axis.extent:
                    pace = fmax(pace, cells_between(axis, q.z, q.pair.z))
    return 6 / pace if 0 < pace < 1 else 0


cdef inline double cells_between(const Axis *axis, const double *start, const double *stop) noexcept nogil:
    cdef double moved = stop[axis.coordinate] - start[axis.coordinate]
    return fabs(moved - axis.period * rint(moved * axis.frequency)) * axis.scale


cdef const double *policy(Query *q, double to_go) noexcept nogil:
    """`to_go` is a constrained cost's value, or the least steps of Reach; or 0 for no hurry."""
    cdef const double *planned = NULL
    cdef double slack
    if HAS_GOAL and 0 < to_go < INFINITY and q.setup.disturbances == 1 and q.setup.controls > 1:
        slack = steps_of_a_few_cells(q) if REACH else cost_of_two_cells(q, to_go)
        if to_go <= 3 * slack:
            planned = approach(q, to_go + 2 * slack)
    return planned if planned else best_control(q)
