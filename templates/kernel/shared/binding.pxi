# The kernel as symgen/runtime/core/kernel.py sees it. Structs come as their addresses. The caller owns
# them and every array, and has checked each array's type and shape.

cdef extern from "questions.h" nogil:
    ctypedef struct Query:
        const Setup *setup
        const Layers *layers
        const double *x
        double k
        ptrdiff_t wanted, aim
        int faults

    void begin_query(Query *, const Setup *, const Layers *)
    bint all_finite(const double *values, int count)
    void answer(Query *, int question, const double *x, const double *given, double level, double *out)

cdef extern from "plays.h" nogil:
    void go_on(Query *, const Trial *, Play *, double *x)

cdef extern from "pool.h" nogil:
    ctypedef bint (*Work)(const Setup *, const Task *, Report *) noexcept nogil
    ctypedef struct Pool:
        pass

    Pool *new_pool(const Setup *, const ptrdiff_t *boxes, const ptrdiff_t **sources, ptrdiff_t count, ptrdiff_t threads)
    void free_pool(Pool *)
    ptrdiff_t lanes_in(const Pool *)
    void issue(Pool *, Work, const Task *)
    bint take_box(Pool *, ptrdiff_t thread)
    bint finish(Pool *)
    double share_done(Pool *)
    void combine_reports(const Pool *, Report *)


cdef void *address(array) except? NULL:
    cdef Py_buffer view
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void *data = view.buf
    PyBuffer_Release(&view)
    return data


def memo_size(size_t setup, size_t pool):
    return memo_bytes(<const Setup *> setup, lanes_in(<Pool *> pool))


def open_pool(size_t setup, size_t boxes, size_t sources, size_t count, size_t threads):
    return <size_t> new_pool(<const Setup *> setup, <const ptrdiff_t *> boxes, <const ptrdiff_t **> sources, count, threads)


def close_pool(size_t pool):
    free_pool(<Pool *> pool)


cdef int do_round(Pool *threads, Work work, const Task *whole, tell) except -1:
    cdef bint busy = True
    issue(threads, work, whole)
    try:
        while busy:
            with nogil:
                busy = take_box(threads, 0)
            PyErr_CheckSignals()
            if tell is not None:
                tell(share_done(threads))
    finally:
        with nogil:
            busy = finish(threads)
    return busy


def compute(size_t pool, size_t task, size_t report, tell, out, previous, older, margins, changed_before, changed, own=None):
    """Do the task on the pool's boxes. Returns False if there was no memory."""
    cdef Task *whole = <Task *> task
    whole.out, whole.previous, whole.older, whole.margins = address(out), address(previous), address(older), address(margins)
    whole.changed_before, whole.changed, whole.own = <uint64_t *> address(changed_before), <uint64_t *> address(changed), address(own)
    has_room = do_round(<Pool *> pool, backup if whole.previous or whole.marks or whole.stations else terminal, whole, tell)
    combine_reports(<Pool *> pool, <Report *> report)
    return has_room


cdef double seconds() noexcept nogil:
    cdef timespec now
    clock_gettime(CLOCK_MONOTONIC, &now)
    return now.tv_sec + 1e-9 * now.tv_nsec


def ask(size_t setup, size_t question, double k, states, given, size_t inputs, double level, out, size_t width, size_t layers, size_t first):
    """Answer for each row of `states` from `first` on.

    Returns the layer that was missing or -1, the row that ended the batch, and the faults.
    """
    cdef const double *x = <const double *> address(states)
    cdef const double *u = <const double *> address(given)
    cdef double *answers = <double *> address(out)
    cdef size_t i = first, count = len(states)
    cdef Query q
    begin_query(&q, <const Setup *> setup, <const Layers *> layers)
    cdef double looked = seconds()
    with nogil:
        for i in range(first, count):
            if i % 8 == 7 and seconds() > looked + 0.05:
                with gil:
                    PyErr_CheckSignals()
                looked = seconds()
            q.k, q.aim = k, -1
            if all_finite(u + i * inputs, inputs):
                answer(&q, question, x + i * STATES, u + i * inputs, level, answers + i * width)
            else:
                q.faults |= NOT_FINITE
            if question == SEARCH and not q.faults & ~BEYOND:
                search_ahead(&q, <Py_ssize_t> level, answers + i * width)
            if q.faults & ~BEYOND or q.wanted >= 0:
                break
    return q.wanted, i, q.faults


def play(size_t setup, size_t layers, size_t trial, size_t plays, size_t states, size_t count):
    """Take the trial's steps for each play, whose row of `states` moves along.

    Returns the layer that was missing or -1, the steps that have been taken in all, and no faults.
    """
    cdef const Trial *rules = <const Trial *> trial
    cdef Play *each = <Play *> plays
    cdef ptrdiff_t taken = 0
    cdef size_t i
    cdef Query q
    for i in range(count):
        begin_query(&q, <const Setup *> setup, <const Layers *> layers)
        each[i].is_void |= taken > rules.most_steps
        with nogil:
            go_on(&q, rules, each + i, <double *> states + i * STATES)
        taken += max(each[i].steps, each[i].looks // (2 * q.setup.controls * q.setup.disturbances))
        PyErr_CheckSignals()
        if q.wanted >= 0:
            return q.wanted, taken, 0
    return -1, taken, 0
