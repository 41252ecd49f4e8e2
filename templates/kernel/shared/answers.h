/* What a controller asks, at one state in the original coordinates. */
#pragma once
#include "filter.h"
#include "policy.h"

/* At the state that q has entered, turn to the layer of so many steps `later`. */
static int get_ready(Query *q, int later) {
    if (!is_on_modes(q->setup, q->z)) {
        q->faults |= OFF_MODES;
        return 0;
    }
    if (!use_step(q, q->k + later)) return 0;
    int ignored;
    q->beyond = face_beyond(q->setup, q->z) >= 0;
    if (STOPS) read_state(q, q->z, q->k, &ignored);
    q->faults |= q->beyond && !q->has_ended ? (int)BEYOND : 0;
    return 1;
}

static inline double scale_at(const Query *q) {
    double scale;
    value_scale(q->x, q->setup->parameters, &scale);
    return scale;
}

/* Of a Chance, this is the risk. */
static double tell_value(Query *q) {
    double value = value_at(q);
    if (!CONSTRAINED || q->margin <= 0) return value;
    /* Only a horizon narrows the feasible set down to less than a cell along a whole play. */
    return q->setup->horizon < 1e29 ? hidden_cost(q) : INFINITY;
}

static inline double value_of_risk(const Setup *setup, double risk) {
    return setup->at_least - (1 - risk);
}

/* These two return whether a control is admissible. If none is, `out` is NaN. */
static int tell_control(Query *q, double *out) {
    const double *u = policy(q);
    if (u) world_control(q->x, u, out);
    for (int i = 0; i < CONTROLS && !u; i++)
        out[i] = NAN;
    return u != NULL;
}

static int tell_filtered(Query *q, const double *proposed, double margin, double *out) {
    double u[CONTROLS + 1] = {0};
    frame_control(q->x, proposed, u);
    if (!is_declared(&q->setup->limits, u) || !is_safe(q, u, margin / scale_at(q)))
        return tell_control(q, out);
    for (int i = 0; i < CONTROLS; i++)
        out[i] = proposed[i];
    return 1;
}
