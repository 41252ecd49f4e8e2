# The kernel as Python sees it. The caller owns every array, and has checked its type and shape.

cdef extern from "crew.h" nogil:
    ctypedef bint (*Work)(const Setup *, const Task *, Report *) noexcept nogil
    ctypedef struct pthread_t:
        pass

    ctypedef struct Shift:
        const Setup *setup
        Work work
        Task *tasks
        Report *reports
        Py_ssize_t count
        pthread_t *threads

    void hire(Shift *, Py_ssize_t helpers)
    void dismiss(Shift *)
    void issue(Shift *)
    bint take_task(Shift *)
    bint finish(Shift *)
    double share_done(Shift *)
    Report combined_report(const Shift *)


cdef void *address(array) except? NULL:
    cdef Py_buffer view
    if array is None:
        return NULL
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void *data = view.buf
    PyBuffer_Release(&view)
    return data


@cython.final
cdef class Kernel:
    cdef Setup setup
    cdef object arrays

    def __init__(self, dict given):
        cdef Setup *setup = &self.setup
        cdef Axis *axis
        cdef int a
        self.arrays = given
        for a in range(AXES):
            axis = &setup.axes[a]
            (axis.coordinate, axis.periodic, axis.lo, axis.scale, axis.span, axis.period,
             axis.slack, axis.cells, axis.size, axis.stride, edges) = given["axes"][a]
            axis.edges = <const double *> address(edges)
            axis.margin_stride = given["margin_strides"][a]
            memcpy(axis.walls, address(given["walls"][axis.coordinate]), sizeof(axis.walls))
        setup.shapes = <const Shape *> address(given["shapes"])
        setup.margin_size, setup.has_walls, setup.is_shaped = given["shaping"]
        setup.least, setup.most = given["scales"]
        setup.parameters = <const double *> address(given["parameters"])
        setup.control_values = <const double *> address(given["controls"])
        setup.disturbance_values = <const double *> address(given["disturbances"])
        setup.probabilities = <const double *> address(given["probabilities"])
        setup.boxes = <const double *> address(given["boxes"])
        setup.parameter_boxes = <const double *> address(given["parameter_boxes"])
        setup.controls, setup.disturbances = len(given["controls"]), len(given["disturbances"])
        setup.outside, setup.unit, setup.diameter, setup.cap = given["rules"]
        (setup.pairs, setup.to_win.controls, setup.to_win.disturbances,
         setup.to_lose.first, setup.to_lose.controls, setup.to_lose.disturbances) = given["games"]

    def ask(self, int question, layer, bint is_last, double k, states, given, Py_ssize_t inputs, double margin, out, Py_ssize_t width):
        """Answer for each row of `states`. Returns the faults, and the row that ended the batch."""
        cdef const double *x = <const double *> address(states)
        cdef const double *u = <const double *> address(given)
        cdef double *answers = <double *> address(out)
        cdef Py_ssize_t i = 0, count = len(states)
        cdef Query q
        q.setup, q.layer, q.is_last, q.k, q.faults = &self.setup, address(layer), is_last, k, 0
        with nogil:
            for i in range(count):
                if all_finite(u + i * inputs, inputs):
                    answer(&q, question, x + i * STATES, u + i * inputs, margin, answers + i * width)
                else:
                    q.faults |= NOT_FINITE
                if q.faults & ~BEYOND:
                    break
        return q.faults, i


@cython.final
cdef class Crew:
    """Sweeps `boxes`, which tile one box of the layer in order, on `threads` threads."""

    cdef Shift shift
    cdef Kernel kernel

    def __init__(self, Kernel kernel, list boxes, Py_ssize_t threads):
        cdef Shift *shift = &self.shift
        cdef Py_ssize_t i, a
        self.kernel = kernel
        shift.setup, shift.count = &kernel.setup, len(boxes)
        shift.tasks = <Task *> calloc(shift.count, sizeof(Task))
        shift.reports = <Report *> calloc(shift.count, sizeof(Report))
        shift.threads = <pthread_t *> calloc(shift.count, sizeof(pthread_t))
        if not (shift.tasks and shift.reports and shift.threads):
            raise MemoryError()
        for i in range(shift.count):
            for a in range(AXES):
                shift.tasks[i].start[a], shift.tasks[i].stop[a] = boxes[i][a].start, boxes[i][a].stop
        hire(shift, min(threads, shift.count) - 1)

    def close(self):
        dismiss(&self.shift)

    def __dealloc__(self):
        dismiss(&self.shift)
        free(self.shift.tasks)
        free(self.shift.reports)
        free(self.shift.threads)

    def sweep(self, double k, previous, older, out, bint watch, margins=None, tell=None, marks=None, block=None):
        """Fill `out` with J_k on the box, and report on it. With no `previous`, it is the last layer.

        With `marks` and no `out`, only record what is read of each block of `previous`.
        """
        cdef Shift *shift = &self.shift
        cdef Task common = shift.tasks[0]
        cdef Task *task
        cdef Py_ssize_t i, a, offset, stride = 1, size = 0 if out is None else out.itemsize
        cdef bint busy = True
        common.k, common.watch, common.marks = k, watch, <unsigned char *> address(marks)
        common.previous, common.older, common.out = address(previous), address(older), address(out)
        common.margins = address(margins)
        for a in range(AXES - 1, -1, -1):
            common.out_stride[a], common.block[a] = stride, block[a] if block else 0
            stride *= shift.tasks[shift.count - 1].stop[a] - common.start[a]
        for i in range(shift.count):
            task, offset = &shift.tasks[i], 0
            for a in range(AXES):
                offset += (task.start[a] - common.start[a]) * common.out_stride[a]
                task.out_stride[a], task.block[a] = common.out_stride[a], common.block[a]
            task.k, task.watch, task.marks = k, watch, common.marks
            task.previous, task.older, task.margins = common.previous, common.older, common.margins
            task.out = <char *> common.out + offset * size if size else NULL
        shift.work = terminal if previous is None and marks is None else sweep
        issue(shift)
        try:
            while busy:
                with nogil:
                    busy = take_task(shift)
                PyErr_CheckSignals()
                if tell is not None:
                    tell(share_done(shift))
        finally:
            with nogil:
                busy = finish(shift)
        if not busy:
            raise MemoryError("no memory for the table of input pairs")
        return combined_report(shift)
