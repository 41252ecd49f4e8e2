/* What lies beyond the grid, at one point. `edge` was read where that point is clamped. */
#pragma once
#include "stencil.h"

/* The edge's value mirrored to the stated side puts the boundary half way to the next node. */
static MAY_BE_UNUSED double value_beyond(const Setup *setup, const double *past, double edge) {
    int rule = rule_beyond(setup, past);
    double size = fmin(fabs(edge), setup->diameter);
    double stated = rule == UNSAFE ? fmax(size, setup->unit) : INTERPOLATES ? -size : 0;
    return past_walls(setup, past, edge, rule == CLAMP ? edge : stated);
}

/* A constrained cost's margin is 0 on an unsafe face, and goes on rising behind it. It stops at the
 * axis's length, or it would rise at every step for ever, and interpolation would wear the feasible
 * set away. */
static MAY_BE_UNUSED double margin_beyond(const Setup *setup, const double *past, double edge) {
    double margin = edge;
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = setup->axes + a;
        if (!past[a] || axis->faces[past[a] > 0].rule != UNSAFE) continue;
        int is_smooth = INTERPOLATES && axis->extent;
        double risen = fmin(fmax(margin, 0) + fabs(past[a]) * setup->face_slope,
                            axis->cells * setup->face_slope);
        margin = fmax(margin, is_smooth ? risen : setup->diameter);
    }
    return past_walls(setup, past, edge, margin);
}
