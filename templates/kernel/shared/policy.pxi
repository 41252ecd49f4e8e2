# The control at one state, in the moving frame. docs/method.md states the rule.

cdef Course course_from(Query *q) noexcept nogil:
    cdef Course course
    memset(&course, 0, sizeof(course))
    memcpy(course.z, q.z, sizeof(q.z))
    course.k, course.weight, course.fate = q.k, 1, UNSURE
    return course


cdef inline Search new_search(Query *q, const Course *start) noexcept nogil:
    return Search(-INFINITY, start.k + LOOK_STEPS, INFINITY, INFINITY, -1, False)


cdef Search seek_feasible(Query *q, const Course *start) noexcept nogil:
    """If the state is called infeasible, but only by what a kink between the nodes can hide."""
    cdef Search search = new_search(q, start)
    cdef double truth[4]
    cdef double margin
    if q.setup.disturbances > 1 or not may_look(q) or not use_step(q, start.k) or q.is_last:
        return search
    read_beside(q, start.z, 0, 0, &margin)
    if not 0 < margin < (q.setup.depth or WALL_DEPTH * q.setup.face_slope) or margin > look_around(q, start.z).dip:
        return search
    truths(q.setup, start.z, q.setup.parameters, start.k, truth)
    if truth[0] > 0 and face_beyond(q.setup, start.z) < 0:
        try_by_rank(q, &search, start[0], safest(q, start))
        try_holding(q, &search, start)
    return search


cdef Search seek_progress(Query *q, const Course *start, Py_ssize_t best, const Course *step, double rise) noexcept nogil:
    """Near a goal, or a jump, the value has local minima, in which going by rank comes to rest."""
    cdef Search search = new_search(q, start)
    cdef double truth[4]
    truths(q.setup, start.z, q.setup.parameters, start.k, truth)
    if truth[1] > 0 or not (HAS_GOAL or has_later_layers(q)):
        return search
    search.error = rise
    if HAS_GOAL and step.value > PLAN_SPAN * rise:
        search.level = step.value - PLAN_SPAN * rise
    if HAS_GOAL and step.paid > 0:
        search.k = max(search.k, start.k + 2 * PLAN_SPAN * rise / step.paid)
    try_by_rank(q, &search, start[0], best)
    # Next to the goal the value is too high, so to arrive within it proves little.
    if not (search.cost <= total(step) + rise / 4 and (search.level > 0 or not HAS_GOAL)):
        try_holding(q, &search, start)
    return search


cdef Search seek_cheapest(Query *q, const Course *start, const Option *best, const Course *step, double error) noexcept nogil:
    """Among controls that lead to different places, and whose values differ by less than the error."""
    cdef Search search = new_search(q, start)
    cdef double cells = 0
    cdef Py_ssize_t u
    for u in range(AXES):
        if q.setup.axes[u].extent:
            cells = max(cells, cells_between(&q.setup.axes[u], step.z, best[1].worst.z))
    if cells <= 2 * EXPECTED_ERROR:
        return search
    try_by_rank(q, &search, start[0], best.control)
    for u in range(q.setup.controls):
        go_to(q, start)
        if u != best.control and outcome(q, control_row(q, u), INFINITY) < best.cost + error and q.margin <= 0:
            try_by_rank(q, &search, start[0], u)
    return search


cdef Py_ssize_t safest(Query *q, const Course *start) noexcept nogil:
    cdef Option best[2]
    go_to(q, start)
    q.is_careful = True
    best_options(q, best)
    q.is_careful = False
    return best.control


cdef Py_ssize_t look_further(Query *q, const Course *start, Option *best) noexcept nogil:
    cdef Course step = start[0]
    cdef Search plan = new_search(q, start)
    cdef Surroundings near
    cdef Option tried
    cdef bint is_rough
    if best.standing == UNLIKELY:
        plan = seek_feasible(q, start) if CONSTRAINED else plan
        return plan.control if plan.control >= 0 else best.control
    take_option(q, &step, best)
    if step.fate != UNSURE:
        return best.control
    near = look_around(q, step.z)
    if best.riskiest >= 0:
        take_pair(q, control_row(q, best.control), q.setup.disturbance_values + best.riskiest * DISTURBANCES, best.riskiest)
        near.doubt = look_around(q, q.pair.z).doubt
    if CONSTRAINED and step.margin + near.doubt > 0:
        plan = seek_feasible(q, start)
    if plan.control >= 0:
        return plan.control
    go_to(q, start)
    is_rough = HAS_GOAL and step.value >= 0 and (step.value <= PLAN_SPAN * near.rise or near.hollow > near.rise)
    if near.rise > 0 and (is_rough or (CONSTRAINED and q.setup.jumps and is_near_switch(q, step.z, best.control))):
        plan = seek_progress(q, start, best.control, &step, near.rise)
    elif CONSTRAINED and best[1].standing == LIKELY and best[1].cost - best.cost < near.bend and has_later_layers(q):
        plan = seek_cheapest(q, start, best, &step, near.bend)
    if plan.control >= 0 and (plan.arrives or can_escape(q, start[0], plan.control)):
        return plan.control
    if step.margin + near.doubt <= 0:
        return best.control
    q.looks = min(q.looks, q.layers.budget // 2)  # a plan must not use up what safety needs
    while best.standing == LIKELY:
        if can_escape(q, start[0], best.control):
            return best.control
        tried = best[0]
        go_to(q, start)
        rank(q, &tried, True, best)
        if q.layers.budget and not may_look(q):
            break
    return safest(q, start)


cdef inline bint has_later_layers(Query *q) noexcept nogil:
    return q.setup.horizon > 1e29 or q.layers.to_go[0] == 0


cdef const double *policy(Query *q) noexcept nogil:
    """It is NULL if no control is admissible. The current layer is that of the next step."""
    cdef Option best[2]
    cdef Course start
    cdef int faults
    cdef Py_ssize_t control = proven_control(q)
    if control >= 0:
        return control_row(q, control)
    q.looks = 0
    best_options(q, best)
    control = best.control
    if (CONSTRAINED or q.is_soonest) and best[1].control >= 0 and best.standing <= UNLIKELY:
        # An undefined step ends a simulation, and is no fault of the query.
        start, faults = course_from(q), q.faults
        control = look_further(q, &start, best)
        go_to(q, &start)
        q.faults = faults
    return control_row(q, control)


cdef double hidden_cost(Query *q) noexcept nogil:
    """At a state that its layer calls infeasible: what a feasible plan costs, or infinity."""
    cdef Course start = course_from(q)
    cdef int faults = q.faults
    q.looks = 0
    cdef double cost = seek_feasible(q, &start).cost
    q.faults = faults
    return cost
