/* The state of a proof, and the problem's own functions on intervals.
 *
 * Those keep what they hoist in the registers `r` and, for each pair of inputs, in a row of `table`.
 */
#pragma once
#include "table_intervals.h"

typedef struct {
    const Setup *setup;
    const void *layer;
    double k;
    ptrdiff_t pairs, slots, first_control, first_reply;
    Interval *table, *r;
    Interval z[AXES];
} Proof;

void count_places(ptrdiff_t *slots, ptrdiff_t *registers);
void enter(Proof *, int depth);
void enclose(Proof *, const Interval *row, Interval *box);
void enclose_loosely(Proof *, const Interval *row, Interval *box);
void enclose_sets(Proof *, int final, Interval *allowed, Interval *goal);
void enclose_reduced(const double *x, Interval *box);

static inline Interval turn_of(const Axis *axis) {
    if (axis->period == 2 * M_PI) return i_add(i_pi(), i_pi());
    return i_sub(point(axis->edges[axis->cells]), point(axis->edges[0]));
}
