# The kernel as Python sees it. The caller owns every array, and has checked its type and shape.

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

    def sweep(self, bint final, box, double k, previous, older, out, bint watch, marks, block):
        """Fill `out`, a view of one box of the new layer, and report on it."""
        cdef Task task
        cdef Report report
        cdef Py_buffer view
        cdef bint done
        cdef int a
        memset(&task, 0, sizeof(task))
        memset(&report, 0, sizeof(report))
        task.k, task.watch, task.marks = k, watch, <unsigned char *> address(marks)
        task.previous, task.older = address(previous), address(older)
        for a in range(AXES):
            task.start[a], task.stop[a], task.block[a] = box[a].start, box[a].stop, block[a]
        if out is not None:
            PyObject_GetBuffer(out, &view, PyBUF_STRIDES)
            task.out = view.buf
            for a in range(AXES):
                task.out_stride[a] = view.strides[a] // view.itemsize
            PyBuffer_Release(&view)
        with nogil:
            done = terminal(&self.setup, &task, &report) if final else sweep(&self.setup, &task, &report)
        if not done:
            raise MemoryError("no memory for the table of input pairs")
        return report

    def ask(self, int question, layer, double k, states, given, Py_ssize_t inputs, double margin, out, Py_ssize_t width):
        """Answer for each row of `states`. Returns the faults, and the row that ended the batch."""
        cdef const double *x = <const double *> address(states)
        cdef const double *u = <const double *> address(given)
        cdef double *answers = <double *> address(out)
        cdef Py_ssize_t i = 0, count = len(states)
        cdef Query q
        q.setup, q.layer, q.k, q.faults = &self.setup, address(layer), k, 0
        with nogil:
            for i in range(count):
                if all_finite(u + i * inputs, inputs):
                    answer(&q, question, x + i * STATES, u + i * inputs, margin, answers + i * width)
                else:
                    q.faults |= NOT_FINITE
                if q.faults & ~BEYOND:
                    break
        return q.faults, i
