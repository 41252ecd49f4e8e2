# The declarations of task.h and of the operations on doubles.

cimport cython
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_STRIDES, PyBuffer_Release, PyObject_GetBuffer
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport (
    INFINITY, M_PI, acos, acosh, asin, asinh, atanh, cos, cosh, erf, erfc, exp, floor, isfinite,
    fmax, fmin, log, sin, sinh, sqrt, tan, tanh,
)
from libc.stdint cimport uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

cdef extern from "scalar_math.h" nogil:
    double s_square(double)
    double s_abs(double)
    double s_positive(double)
    double s_min(double, double)
    double s_max(double, double)
    double s_pow(double, double)
    double s_lt(double, double)
    double s_le(double, double)
    double s_atan2(double, double)
    double s_angle(double, double)
    double s_unit_cos(double, double)
    double s_unit_sin(double, double)
    double s_select(double, double, double)
    double s_madd(double, double, double)

cdef extern from "task.h" nogil:
    enum: AXES, STATES, CONTROLS, DISTURBANCES, SLOTS, REACH

    ctypedef struct Wall:
        double level, slope

    ctypedef struct Shape:
        double gain, sink, lift

    ctypedef struct Axis:
        int coordinate, periodic
        double lo, scale, span, period, slack
        Py_ssize_t cells, size, stride, margin_stride
        const double *edges
        Wall walls[2][2]

    ctypedef struct Game:
        Py_ssize_t first, controls, disturbances

    ctypedef struct Setup:
        Axis axes[AXES]
        const double *parameters
        const double *control_values
        const double *disturbance_values
        const double *probabilities
        const double *boxes
        const double *parameter_boxes
        const Shape *shapes
        Py_ssize_t controls, disturbances, pairs, margin_size
        int outside, has_walls, is_shaped
        double unit, diameter, cap, least, most
        Game to_win, to_lose

    ctypedef struct Task:
        Py_ssize_t start[AXES]
        Py_ssize_t stop[AXES]
        Py_ssize_t out_stride[AXES]
        Py_ssize_t block[AXES]
        double k
        const void *previous
        const void *older
        void *out
        const void *margins
        int watch
        unsigned char *marks

    ctypedef struct Report:
        Py_ssize_t undefined, invalid_pair, flips, visited, won, barred
        Py_ssize_t undefined_at[AXES]
        Py_ssize_t invalid_at[AXES]
        int invalid
        unsigned crossed, wins, loses
        double change, size

    bint next_index(Py_ssize_t *index, const Py_ssize_t *first, const Py_ssize_t *last, int axes)
