# All that a kernel on cells has besides its formulas: the backup, and the search ahead.

cdef extern from "cell_queries.h":
    pass

include "shared.pxi"
include "ahead.pxi"

cdef extern from "covers.h" nogil:
    enum: IF_COVERED
    ctypedef struct Word:
        pass

    Interval cells_from(const Axis *, Py_ssize_t first, Py_ssize_t stop)
    uint64_t bit_of(int verdict)
    int by_passage(const Interval *box, int verdict)
    bint leads_to(const Setup *, const void *layer, const Interval *box, int verdict)
    bint lands(Proof *, Py_ssize_t pair, int verdict)
    bint has_changed(const Setup *, const Task *, const Interval *box)
    bint all_parts_win(const Setup *, const void *layer, const Interval *box)
    bint mark_box(const Setup *, const Task *, const Interval *box)
    int verdict_on(const Setup *, const void *layer, const Interval *box, int *beyond)
    const Word *tabled_word(const Task *, Py_ssize_t at)
    const Word *table_word(Proof *, const Task *, Py_ssize_t at, Py_ssize_t word)
    uint64_t decide_by_table(const Setup *, const Task *, const Word *, uint64_t last, Report *)


cdef bint begin_proof(Proof *s, const Setup *setup, const void *layer, double k, Py_ssize_t pairs) noexcept nogil:
    cdef Py_ssize_t pair
    s.setup, s.layer, s.k, s.pairs, s.first_control, s.first_reply = setup, layer, k, pairs, 0, 0
    s.is_word = False
    describe(s)
    s.table = <Interval *> malloc((pairs * s.slots + s.registers + 1) * sizeof(Interval))
    s.r = s.table + pairs * s.slots
    for pair in range(pairs if s.table else 0):
        begin_row(s.table + pair * s.slots, setup, pair)
    return s.table != NULL


cdef Py_ssize_t winning_control(Proof *s, Game game) noexcept nogil:
    """A control that takes the whole cell into won cells, whatever the disturbance; or -1."""
    cdef Py_ssize_t i, u, w
    for i in range(game.controls):
        u = (s.first_control + i) % game.controls
        for w in range(game.disturbances):
            if not lands(s, game.first + u * game.disturbances + w, WON):
                break
        else:
            s.first_control = u
            return u
    return -1


cdef bint always_loses(Proof *s, Game game) noexcept nogil:
    cdef Py_ssize_t i, u, w
    for u in range(game.controls):
        for i in range(game.disturbances):
            w = (s.first_reply + i) % game.disturbances
            if lands(s, game.first + u * game.disturbances + w, LOST):
                s.first_reply = w
                break
        else:
            return False
    return True


cdef int decide(Proof *s, bint final) noexcept nogil:
    cdef Interval allowed, goal
    enclose_sets(s, final, &allowed, &goal)
    if allowed.hi <= 0:
        return LOST
    if allowed.lo > 0 and (goal.lo > 0 or (not final and winning_control(s, s.setup.to_win) >= 0)):
        return WON
    if goal.hi <= 0 and (final or always_loses(s, s.setup.to_lose)):
        return LOST
    return UNDECIDED


cdef bint must_visit(Proof *s, const Task *task) noexcept nogil:
    """Whether the successors of a whole word of cells have changed since the last step."""
    cdef Interval box[STEP_BOXES]
    cdef Py_ssize_t pair
    for pair in range(s.pairs):
        enclose_loosely(s, s.table + pair * s.slots, box)
        if has_changed(s.setup, task, box):
            return True
    return False


cdef bint wins_as_one(Proof *s, bint final) noexcept nogil:
    """Whether the first control wins for a whole word of cells, as it does far from the boundary."""
    cdef Game game = s.setup.to_win
    cdef Interval allowed, goal
    cdef Interval box[STEP_BOXES]
    cdef Py_ssize_t w
    enclose_sets(s, final, &allowed, &goal)
    if final or not allowed.lo > 0:
        return allowed.lo > 0 and goal.lo > 0
    for w in range(game.disturbances):
        enclose_loosely(s, s.table + w * s.slots, box)
        if (HAS_PASSAGE and not box[PASSAGE].lo > 0) or not all_parts_win(s.setup, s.layer, box):
            return False
    return True


cdef inline Py_ssize_t enter_cells(Proof *s, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    """Take cells along the last axis as the box, and return how many there are."""
    cdef const Axis *axis = &s.setup.axes[AXES - 1]
    s.z[axis.coordinate], s.is_word = cells_from(axis, first, first + count), count > 1
    enter(s, AXES)
    return min(count, axis.cells - first)


cdef void mark_cells(Proof *s, const Task *task, Py_ssize_t first, Py_ssize_t count) noexcept nogil:
    cdef Interval box[STEP_BOXES]
    cdef Py_ssize_t i
    cdef bint known = True
    count = enter_cells(s, first, min(count, s.setup.axes[AXES - 1].cells - first))
    for i in range(s.pairs):
        enclose_loosely(s, s.table + i * s.slots, box)
        known &= mark_box(s.setup, task, box)
    for i in range(0 if known or count == 1 else count):
        mark_cells(s, task, first + i, 1)


cdef uint64_t decide_word(Proof *s, const Task *task, Report *report, Py_ssize_t row, Py_ssize_t word, uint64_t last, bint final) noexcept nogil:
    cdef Py_ssize_t i, count = enter_cells(s, word * WORD, WORD)
    cdef uint64_t verdicts = 0
    cdef const Word *tabled = NULL
    if wins_as_one(s, final):
        return (bit_of(WON) << count) - 1
    if task.older and not must_visit(s, task):
        return last
    if not final:
        tabled = table_word(s, task, row + word, word)
    if tabled:
        return decide_by_table(s.setup, task, tabled, last, report)
    for i in range(count):
        enter_cells(s, word * WORD + i, 1)
        verdicts |= bit_of(decide(s, final)) << i
    report.visited += count
    return verdicts


cdef bint decide_cells(const Setup *setup, const Task *task, Report *report, bint final) noexcept nogil:
    cdef const uint64_t *previous = <const uint64_t *> task.previous
    cdef Proof s
    cdef ptrdiff_t index[AXES]
    cdef ptrdiff_t first[AXES]
    cdef ptrdiff_t last[AXES]
    cdef const Axis *axis
    cdef Py_ssize_t a, at, out_at, word, depth = 0
    cdef uint64_t before, verdicts
    cdef const Word *tabled
    if not begin_proof(&s, setup, task.previous, task.k, 0 if final else setup.pairs):
        return False
    for a in range(AXES):
        index[a], first[a], last[a] = task.start[s.loops[a]], task.start[s.loops[a]], task.stop[s.loops[a]] - 1
    enter(&s, 0)
    while True:
        at, out_at = 0, -task.start[AXES - 1]
        for a in range(AXES - 1):
            at += index[a] * setup.axes[s.loops[a]].stride
            out_at += (index[a] - first[a]) * task.out_stride[s.loops[a]]
        for word in range(task.start[AXES - 1], task.stop[AXES - 1]):
            before = previous[at + word] if previous else 0
            tabled = tabled_word(task, at + word)
            # The formulas are bounded only for the rows that need them.
            while not tabled and depth < AXES - 1:
                axis = &setup.axes[s.loops[depth]]
                s.z[axis.coordinate] = cells_from(axis, index[depth], index[depth] + 1)
                depth += 1
                enter(&s, depth)
            if task.marks:
                mark_cells(&s, task, word * WORD, WORD)
                continue
            verdicts = decide_by_table(setup, task, tabled, before, report) if tabled else decide_word(&s, task, report, at, word, before, final)
            (<uint64_t *> task.out)[out_at + word] = verdicts
            report.flips += verdicts != before
        if not next_index(index, first, last, AXES - 1):
            break
        a = AXES - 2
        while index[a] == first[a]:
            a -= 1
        depth = min(depth, a)
    free(s.table)
    return True


cdef public bint terminal(const Setup *setup, const Task *task, Report *report) noexcept nogil:
    return decide_cells(setup, task, report, True)


cdef public bint backup(const Setup *setup, const Task *task, Report *report) noexcept nogil:
    return decide_cells(setup, task, report, False)
