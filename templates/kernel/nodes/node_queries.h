/* The queries of a kernel on nodes. */
#pragma once
#include "point_lookup.h"
#include "answers.h"

static double value_at(Query *q) { return read_state(q, q->z, q->k, &q->beyond); }
static ptrdiff_t proven_control(Query *q) { return -1; }

static int wins_with(Query *q, const double *u, double margin) {
    double value = outcome(q, u, INFINITY);
    return (CHANCE ? value_of_risk(q->setup, value) : value) <= -margin;
}
