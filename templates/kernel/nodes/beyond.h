/* What lies beyond the grid, at one point. `edge` was read where that point is clamped. */
#pragma once
#include "formulas.h"
#include "stencil.h"

/* Clamping would hide what lies behind a wall, so there the value goes on as the margin does. */
static inline double past_walls(const Setup *setup, const double *past, double edge, double value) {
    if (!setup->has_walls) return value;
    int has_risen = 0;
    double rise = -INFINITY;
    double fall = INFINITY;
    for (int a = 0; a < AXES; a++) {
        const Wall *rises = &setup->axes[a].faces[past[a] > 0].rises;
        const Wall *falls = &setup->axes[a].faces[past[a] > 0].falls;
        if (!past[a]) continue;
        if (rises->slope &&
            meets_rising_wall(edge, rises->level, rises->slope, falls->slope != 0) > 0) {
            rise = s_max(rise, risen_value(edge, rises->slope, fabs(past[a])));
            has_risen = 1;
        }
        if (falls->slope && meets_falling_wall(edge, falls->level, falls->slope) > 0)
            fall = s_min(fall, fallen_value(edge, falls->slope, fabs(past[a])));
    }
    return walled_value(value, rule_beyond(setup, past) == UNSAFE, has_risen, rise, fall);
}

static MAY_BE_UNUSED double value_beyond(const Setup *setup, const double *past, double edge) {
    int rule = rule_beyond(setup, past);
    double stated = stated_value(edge, rule == UNSAFE, rule == SAFE, INTERPOLATES, setup->unit,
                                 setup->diameter);
    return past_walls(setup, past, edge, stated);
}

/* A constrained cost's margin rises from 0 behind an unsafe face. It stops at the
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

#ifndef EXPORTED
/* The value or the margin at step k, after all the rules, at a position in cells beyond the grid.
 */
static inline double ruled_value(const Setup *setup, const double *position, const double *past,
                                 double k, double edge) {
    double value = (CONSTRAINED ? margin_beyond : value_beyond)(setup, past, edge);
    double z[AXES];
    if (!LIMITS_INPUTS || value > 0 || rule_beyond(setup, past) != CLAMP) return value;
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = setup->axes + a;
        ptrdiff_t nearest_mode = fmin(fmax(position[a], 0), axis->modes - 1);
        z[axis->coordinate] =
            axis->modes ? axis->edges[nearest_mode] : axis->lo + position[a] / axis->scale;
    }
    return past_dead_end(setup, z, k, value);
}
#endif
