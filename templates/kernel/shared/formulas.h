/* A problem's own functions. The rest of a kernel is compiled apart from them, and only once. */
#pragma once
#include "reading.h"
#include "task.h"

#ifndef EXPORTED
int backup(const Setup *, const Task *, Report *);
int terminal(const Setup *, const Task *, Report *);
ptrdiff_t memo_bytes(const Setup *,
                     ptrdiff_t lanes); /* the most that a solve with so many can use */
#endif
FORMULA void reduce(const double *x, double *out);
FORMULA void value_scale(const double *x, const double *p, double *out);
FORMULA void successor(const Setup *, const double *z, const double *u, const double *w,
                       double reply, const double *p, double k, Pair *out);
FORMULA void stand(const Setup *, const double *z, const double *p, double k, double is_last,
                   Standing *out);
FORMULA void own_margin(const Setup *, const double *z, const double *p, double k, double *out);
FORMULA void substep(const Setup *, const double *x, const double *u, const double *w,
                     const double *p, double k, double share, double *out);
FORMULA void frame_control(const double *x, const double *u, double *out);
FORMULA void world_control(const double *x, const double *u, double *out);
FORMULA void world_disturbance(const double *x, const double *w, double *out);

/* The step k, once so many of its substeps are done. Only continuous time passes within a step. */
static inline double within_step(double k, double done) {
    return CONTINUOUS ? k + done / SUBSTEPS : k;
}

static inline Standing standing_at(const Setup *setup, const double *z, double k, int is_last) {
    Standing standing;
    stand(setup, z, setup->parameters, k, is_last, &standing);
    return standing;
}

/* Whether no control is admissible at z against all disturbances. */
static inline int is_dead_end(const Setup *setup, const double *z, double k) {
    Pair pair;
    for (ptrdiff_t u = 0; u < setup->controls; u++) {
        ptrdiff_t w = 0;
        for (; w < setup->disturbances; w++) {
            successor(setup, z, setup->control_values + u * CONTROLS,
                      setup->disturbance_values + w * DISTURBANCES, w, setup->parameters, k, &pair);
            if (!(pair.is_admissible > 0)) break;
        }
        if (w == setup->disturbances) return 0;
    }
    return 1;
}

/* Clamping would hide that a state beyond the grid has no admissible control. */
static inline double past_dead_end(const Setup *setup, const double *z, double k, double margin) {
    if (margin > 0 || k >= setup->horizon || !is_dead_end(setup, z, k)) return margin;
    if (standing_at(setup, z, k, 0).has_arrived) return margin;
    return stranded_value(margin, setup->unit, setup->diameter);
}
