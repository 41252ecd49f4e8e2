/* The state of a proof, and the problem's own functions on intervals.
 *
 * Those keep what they hoist in the registers `r` and, for each pair of inputs, in a row of
 * `table`.
 */
#pragma once
#include "table_intervals.h"

/* A step is enclosed in one interval for each axis of the successor, and then these. */
enum { PASSAGE = AXES, ARRIVAL, STEP_BOXES };

typedef struct {
    const Setup *setup;
    const void *layer;
    double k;
    ptrdiff_t pairs, slots, registers, first_control, first_reply;
    int loops[AXES]; /* the axes from the outermost loop on. The costly ones come first. */
    Interval *table, *r;
    Interval z[AXES];
} Proof;

FORMULA void describe(Proof *);
FORMULA void enter(Proof *, int depth);
FORMULA void enclose(Proof *, const Interval *row, Interval *box);
FORMULA void enclose_loosely(Proof *, const Interval *row, Interval *box);
FORMULA void enclose_sets(Proof *, int final, Interval *allowed, Interval *goal);
FORMULA void enclose_reduced(const double *x, Interval *box);

static inline Interval turn_of(const Axis *axis) {
    if (axis->period == 2 * M_PI) return i_add(i_pi(), i_pi());
    return i_sub(point(axis->edges[axis->cells]), point(axis->edges[0]));
}
