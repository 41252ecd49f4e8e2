/* A layer's value at one point, by the same rules as lookup.h, in double precision. */
#pragma once
#include "beyond.h"

#if STENCIL == 4
static double limited_sum(const Term *terms, Terms sum, const double *nodes) {
    double total = 0;
    double least = INFINITY;
    double most = -INFINITY;
    for (int c = 0; c < sum.count; c++)
        total += terms[c].weight * nodes[c];
    for (int c = 0; c < sum.corners; c++) {
        least = nodes[c] < least ? nodes[c] : least;
        most = nodes[c] > most ? nodes[c] : most;
    }
    return total < least ? least : total > most ? most : total;
}

static double read_cell(const Axis *axes, const real *corner, const ptrdiff_t *cell,
                        const double *t) {
    Term across[TERMS(PLANE_AXES)], along[TERMS(FREE_AXES)];
    double nodes[TERMS(PLANE_AXES)], plane[TERMS(FREE_AXES)];
    Terms planes = cubic_terms(axes, PLANE_AXES, cell, t, across);
    Terms sum = cubic_terms(axes + PLANE_AXES, FREE_AXES, cell + PLANE_AXES, t + PLANE_AXES, along);
    for (int c = 0; c < sum.count; c++) {
        for (int p = 0; p < planes.count; p++)
            nodes[p] = corner[ENTRY * (along[c].offset + across[p].offset)];
        plane[c] = limited_sum(across, planes, nodes);
    }
    return limited_sum(along, sum, plane);
}
#else
static inline double read_cell(const Axis *axes, const real *corner, const ptrdiff_t *cell,
                               const double *t) {
    double corners[1 << AXES];
    ptrdiff_t offsets[1 << AXES];
    if (!INTERPOLATES) return *corner;
    offsets[0] = 0;
    corners[0] = *corner;
    EVERY
    for (int a = 0; a < AXES; a++) {
        EVERY
        for (int c = 0, count = 1 << a; c < count; c++) {
            corners[c + (1 << a)] =
                corner[offsets[c + (1 << a)] = offsets[c] + ENTRY * axes[a].stride];
        }
    }
    EVERY
    for (int a = AXES - 1; a >= 0; a--) {
        EVERY
        for (int c = 0, count = 1 << a; c < count; c++)
            corners[c] = (1 - t[a]) * corners[c] + t[a] * corners[c + (1 << a)];
    }
    return corners[0];
}
#endif

/* Next to infeasible nodes, the cubic scheme too reads the cost by `fitted_cost`. */
static double constrained_cost(const Setup *setup, const real *corner, const ptrdiff_t *cell,
                               const double *t, double *margin) {
    const Axis *axes = setup->axes;
    double shares[1 << AXES];
    double linear = 0;
    double linear_margin = 0;
    double outer_cost = 0;
    double outer_share = 0;
    double outer_margin = 0;
    ptrdiff_t offsets[1 << AXES];
    shares[0] = 1;
    offsets[0] = 0;
    EVERY
    for (int a = 0; a < AXES; a++) {
        EVERY
        for (int c = 0, count = 1 << a; c < count; c++) {
            offsets[c + (1 << a)] = offsets[c] + ENTRY * axes[a].stride;
            shares[c + (1 << a)] = shares[c] * t[a];
            shares[c] *= 1 - t[a];
        }
    }
    EVERY
    for (int c = 0; c < 1 << AXES; c++) {
        linear += shares[c] * corner[offsets[c]];
        linear_margin += shares[c] * corner[offsets[c] + 1];
        if (corner[offsets[c] + 1] <= 0) continue;
        outer_cost += shares[c] * corner[offsets[c]];
        outer_margin += shares[c] * corner[offsets[c] + 1];
        outer_share += shares[c];
    }
    int is_sound = !outer_share;
    *margin = STENCIL == 4 ? read_cell(axes, corner + 1, cell, t) : linear_margin;
    if (STENCIL == 4 && is_sound) {
        Term terms[TERMS(AXES)];
        Terms sum = cubic_terms(axes, AXES, cell, t, terms);
        for (int c = 0; c < sum.count; c++)
            is_sound &= !terms[c].weight || corner[ENTRY * terms[c].offset + 1] <= 0;
    }
    if (is_sound) return STENCIL == 4 ? read_cell(axes, corner, cell, t) : linear;
    if (*margin <= 0 && linear_margin > 0) linear_margin = 0;
    return fitted_cost(linear, linear_margin, outer_cost, outer_share, outer_margin,
                       setup->comes_back);
}

/* The cell around z, the weights of its upper nodes, and how many cells z is past the grid. Returns
 * the cell's offset. */
static inline ptrdiff_t locate_point(const Setup *setup, const double *z, ptrdiff_t *cell,
                                     double *t, double *past, int *is_beyond) {
    ptrdiff_t offset = 0;
    *is_beyond = 0;
    EVERY
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = setup->axes + a;
        double position = axis->modes ? mode_of(axis, z[axis->coordinate])
                                      : (z[axis->coordinate] - axis->lo) * axis->scale;
        double period = axis->periodic ? axis->cells : axis->period * axis->scale;
        double turned = position - (axis->cells - period) / 2;
        if (period && !(turned >= 0 && turned < period))
            position -= period * floor(turned / period);
        if (fabs(position - rint(position)) < axis->slack) position = rint(position);
        double clamped = position > 0 ? position < axis->cells ? position : axis->cells : 0;
        cell[a] = INTERPOLATES ? clamped < axis->cells ? clamped : axis->cells - 1 : rint(clamped);
        past[a] = axis->periodic ? 0 : position - clamped;
        *is_beyond |= past[a] != 0;
        t[a] = clamped - cell[a];
        offset += cell[a] * axis->stride;
    }
    return offset;
}

/* `beyond` gets 0 within the grid, and else 1 more than the rule. Only a constrained cost has a
 * `margin`. */
static double read_point(const Setup *setup, const void *layer, const double *z, int *beyond,
                         double *margin) {
    double t[AXES], past[AXES];
    ptrdiff_t cell[AXES];
    int is_beyond;
    const real *corner =
        (const real *)layer + ENTRY * locate_point(setup, z, cell, t, past, &is_beyond);
    *margin = 0;
    double value = CONSTRAINED && INTERPOLATES ? constrained_cost(setup, corner, cell, t, margin)
                                               : read_cell(setup->axes, corner, cell, t);
    if (CONSTRAINED && !INTERPOLATES) *margin = corner[1];
    *beyond = is_beyond ? 1 + rule_beyond(setup, past) : 0;
    if (!is_beyond) return value;
    if (CONSTRAINED) *margin = margin_beyond(setup, past, *margin);
    return CONSTRAINED ? value : value_beyond(setup, past, value);
}
