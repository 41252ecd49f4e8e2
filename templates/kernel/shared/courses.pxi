# Simulations on the true dynamics, against the disturbance that the value rates worst.

cdef enum:
    BY_RANK = -1  # in place of a control: the best one at each step


cdef struct Course:
    double z[AXES]
    double k
    double paid, weight  # the discounted cost so far, and the product of the discounts
    double value, margin  # from here on
    int fate
    bint has_switched  # its mode, in the last step


# How the value behaves within EXPECTED_ERROR cells of a state.
cdef struct Surroundings:
    double doubt  # by how much the margin may be wrong
    double dip  # how far below its interpolation the margin may lie, at the bottom of a kink
    double rise, bend, hollow  # of the cost: the largest rise, all second differences, the convex ones


cdef inline bint may_look(Query *q) noexcept nogil:
    return q.looks < q.layers.budget and q.wanted < 0


cdef inline void go_to(Query *q, const Course *course) noexcept nogil:
    memcpy(q.z, course.z, sizeof(q.z))
    q.k = course.k
    use_step(q, q.k + 1)


cdef inline double total(const Course *course) noexcept nogil:
    return course.paid + course.weight * course.value


cdef bint switches_mode(const Setup *setup, const double *z, const double *other) noexcept nogil:
    cdef int a
    for a in range(AXES):
        if setup.axes[a].modes and cells_between(&setup.axes[a], z, other) > 0.5:
            return True
    return False


cdef void advance(Query *q, Course *course, Py_ssize_t u) noexcept nogil:
    cdef Option best[2]
    go_to(q, course)
    if u == BY_RANK:
        best_options(q, best)
    else:
        best.cost = outcome(q, control_row(q, u), INFINITY)
        best.margin, best.worst = q.margin, q.worst
    take_option(q, course, best)


cdef void take_option(Query *q, Course *course, const Option *option) noexcept nogil:
    """q is at the course's state."""
    cdef const Setup *setup = q.setup
    cdef double truth[4]
    course.k, course.margin, course.fate = course.k + 1, option.margin, BREAKS
    # One course does not show that all disturbances can be met, so there the margin must.
    if option.cost == INFINITY or (setup.disturbances > 1 and option.margin > 0):
        return
    q.pair = option.worst
    course.fate, course.value = fate(q), q.pair.onward
    # What the other disturbances add to an expectation counts as paid.
    course.paid += course.weight * (option.cost - q.pair.discount * q.pair.onward)
    course.weight *= q.pair.discount
    course.has_switched = switches_mode(setup, course.z, q.pair.z)
    memcpy(course.z, q.pair.z, sizeof(q.z))
    if course.fate == ARRIVES and (REACH or q.pair.arrival > 0):
        truths(setup, course.z, setup.parameters, course.k, truth)
        course.value = truth[3]  # the terminal cost


cdef Surroundings look_around(Query *q, const double *z) noexcept nogil:
    """In the current layer."""
    cdef Surroundings near = Surroundings(0, 0, 0, 0, 0)
    cdef double margin, below_margin, above_margin, below, above, slope = 0, bend = 0
    cdef double cost = read_beside(q, z, 0, 0, &margin)
    cdef int a
    for a in range(AXES):
        if not q.setup.axes[a].extent:
            continue
        below = read_beside(q, z, a, -EXPECTED_ERROR, &below_margin) - cost
        above = read_beside(q, z, a, EXPECTED_ERROR, &above_margin) - cost
        slope = max(slope, fabs(below_margin - margin), fabs(above_margin - margin))
        bend += fabs(below_margin + above_margin - 2 * margin)
        if min(below_margin, above_margin) > margin:
            near.dip += (below_margin + above_margin - 2 * margin) / (2 * EXPECTED_ERROR)
        below, above = 0 if below_margin > 0 else below, 0 if above_margin > 0 else above
        near.rise = max(near.rise, below, above)
        if below_margin <= 0 and above_margin <= 0:
            near.hollow += max(below + above, 0.0)
        near.bend += fabs(below + above)
    # Where the margin is linear, it has only the error that it inherits.
    near.doubt = min(slope, max(slope / (2 * EXPECTED_ERROR), BEND_GROWTH * bend))
    if rule_of(q.setup, face_beyond(q.setup, z)) == CLAMP:
        near.doubt = INFINITY
    return near


cdef bint can_escape(Query *q, Course course, Py_ssize_t u) noexcept nogil:
    """Whether after the control u the safest ones lead to where the margin is beyond doubt."""
    cdef bint was_soonest = q.is_soonest
    cdef double doubt, earlier = 0
    cdef Py_ssize_t steps = 0
    q.is_soonest, q.is_careful = False, True
    advance(q, &course, u)
    while course.fate == UNSURE:
        doubt = look_around(q, course.z).doubt
        # A narrow set has no such place. There it must do that the margin holds.
        if course.margin + doubt <= 0 or (steps and steps % LOOK_STEPS == 0 and course.margin <= earlier):
            course.fate = ARRIVES
        elif course.margin > doubt or not may_look(q):
            course.fate = BREAKS
        else:
            earlier = earlier if steps % LOOK_STEPS else min(course.margin, 0.0)
            steps += 1
            advance(q, &course, BY_RANK)
    q.is_soonest, q.is_careful = was_soonest, False
    return course.fate == ARRIVES


cdef bint is_near_switch(Query *q, const double *z, Py_ssize_t u) noexcept nogil:
    """Whether the next mode is another one, EXPECTED_ERROR cells from z along some axis."""
    cdef const Setup *setup = q.setup
    cdef double there[AXES]
    cdef Pair own, other
    cdef int side
    successor(setup, z, control_row(q, u), setup.disturbance_values, 0, setup.parameters, q.k + 1, own.z)
    for side in range(2 * AXES):
        if setup.axes[side // 2].extent:
            memcpy(there, z, sizeof(there))
            there[setup.axes[side // 2].coordinate] += (2 * (side % 2) - 1) * EXPECTED_ERROR / setup.axes[side // 2].scale
            successor(setup, there, control_row(q, u), setup.disturbance_values, 0, setup.parameters, q.k + 1, other.z)
            if switches_mode(setup, own.z, other.z):
                return True
    return False
