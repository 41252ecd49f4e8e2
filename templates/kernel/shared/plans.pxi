# Plans on the true dynamics, for where the interpolated value misleads.
#
# A plan takes one control and then goes by rank, or holds one control and then another. What is
# left of it after a step is a plan too, so a policy that follows the cheapest one does not dither.

cdef struct Search:
    double level  # a plan is complete where the value has fallen to this,
    double k  # and at this step
    double error  # of the value
    double cost  # of the best plan so far
    Py_ssize_t control  # its first, or -1
    bint arrives  # whether it goes to the very end


cdef bint goes_on(Query *q, Search *search, const Course *course, Py_ssize_t first) noexcept nogil:
    """If the plan is complete, it is compared with the best one."""
    cdef bint is_likely = course.margin <= 0
    if course.fate > UNSURE:
        return False
    if course.fate == ARRIVES or (is_likely and (course.value <= search.level or course.k >= search.k)):
        if total(course) < search.cost:
            search.cost, search.control, search.arrives = total(course), first, course.fate == ARRIVES
        return False
    if HAS_GOAL and course.paid + course.weight * (max(course.value - search.error, 0.0) if is_likely else 0) >= search.cost:
        return False
    return may_look(q) and (course.k < search.k or not HAS_GOAL)


cdef void complete(Query *q, Search *search, Course course, Py_ssize_t first, Py_ssize_t then) noexcept nogil:
    advance(q, &course, then)
    while goes_on(q, search, &course, first):
        # Past a switch the value is a good guide again.
        then = BY_RANK if course.has_switched else then
        advance(q, &course, then)


cdef void try_by_rank(Query *q, Search *search, Course course, Py_ssize_t first) noexcept nogil:
    advance(q, &course, first)
    if goes_on(q, search, &course, first):
        complete(q, search, course, first, BY_RANK)


cdef void try_holding(Query *q, Search *search, const Course *start) noexcept nogil:
    """The plans that switch early come first, in case the budget runs out."""
    cdef Py_ssize_t controls = q.setup.controls, stride = max(1, (controls + PLAN_CONTROLS - 2) // PLAN_CONTROLS)
    cdef Py_ssize_t i, j, count = (controls + stride - 1) // stride, going = count
    cdef Course held[PLAN_CONTROLS + 1]
    for i in range(controls):
        complete(q, search, start[0], i, i)
    for i in range(count):
        held[i] = start[0]
    while going:
        for i in range(count):
            if held[i].fate != UNSURE:
                continue
            advance(q, held + i, i * stride)
            if not goes_on(q, search, held + i, i * stride) or held[i].has_switched:
                held[i].fate, going = BREAKS, going - 1
            for j in range(count if held[i].fate == UNSURE else 0):
                if j != i:
                    complete(q, search, held[i], i * stride, j * stride)
