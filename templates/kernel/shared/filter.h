/* Whether a proposed control may pass. It is in the moving frame. */
#pragma once
#include "queries.h"

/* By the proof of the symmetry, which may hold only for the listed values. */
static int is_covered(const Limits *limits, const double *u) {
    for (ptrdiff_t row = 0; row < limits->listed_count; row++) {
        int i = 0;
        for (const double *own = limits->listed + 2 * CONTROLS * row;
             i < CONTROLS && fabs(u[i] - own[i]) <= own[CONTROLS + i];) {
            i++;
        }
        if (i == CONTROLS) return 1;
    }
    return !limits->listed_count;
}

/* Whether it lies among the declared controls. */
static int is_declared(const Limits *limits, const double *u) {
    for (ptrdiff_t row = 0; row < limits->bound_count; row++) {
        const double *own = limits->bounds + (2 * CONTROLS + 1) * row;
        double sum = 0;
        for (int i = 0; i < CONTROLS; i++)
            sum += (own[i] + own[CONTROLS + i] * u[i]) * u[i];
        if (!(sum <= own[2 * CONTROLS])) return 0;
    }
    for (int i = 0; i < CONTROLS; i++) {
        const double *own = limits->kinds + 3 * i;
        if ((own[0] && fabs(remainder(u[i] - own[1], own[0])) > 1e-9) || (own[2] && u[i] == 0))
            return 0;
    }
    return is_covered(limits, u);
}

/* A control that was not listed may lead nowhere. That is no fault, but it is not safe. */
static int is_safe(Query *q, const double *u, double margin) {
    int faults = q->faults;
    int was_soonest = q->is_soonest;
    ptrdiff_t own = q->index;
    aim_sooner(q);
    q->is_soonest = 0;
    int wins = wins_with(q, u, margin);
    q->faults = faults;
    q->is_soonest = was_soonest;
    use_layer(q, own);
    return wins;
}
