/* A layer's value at one point, by the same rules as lookup.h, in double precision. */
#pragma once
#include "backup.h"

#if STENCIL == 4
static double limited_sum(const Term *terms, Terms sum, const double *nodes) {
    double total = 0, least = INFINITY, most = -INFINITY;
    for (int c = 0; c < sum.count; c++) total += terms[c].weight * nodes[c];
    for (int c = 0; c < sum.corners; c++) least = nodes[c] < least ? nodes[c] : least, most = nodes[c] > most ? nodes[c] : most;
    return total < least ? least : total > most ? most : total;
}

static double read_cell(const Axis *axes, const real *corner, const ptrdiff_t *cell, const double *t) {
    Term across[TERMS(PLANE_AXES)], along[TERMS(FREE_AXES)];
    double nodes[TERMS(PLANE_AXES)], plane[TERMS(FREE_AXES)];
    Terms planes = cubic_terms(axes, PLANE_AXES, cell, t, across);
    Terms sum = cubic_terms(axes + PLANE_AXES, FREE_AXES, cell + PLANE_AXES, t + PLANE_AXES, along);
    for (int c = 0; c < sum.count; c++) {
        for (int p = 0; p < planes.count; p++) nodes[p] = corner[along[c].offset + across[p].offset];
        plane[c] = limited_sum(across, planes, nodes);
    }
    return limited_sum(along, sum, plane);
}
#else
static double read_cell(const Axis *axes, const real *corner, const ptrdiff_t *cell, const double *t) {
    double corners[1 << AXES];
    ptrdiff_t offsets[1 << AXES], count = 1;
    offsets[0] = 0;
    for (int a = 0; a < AXES && INTERPOLATES; a++, count *= 2)
        for (ptrdiff_t c = 0; c < count; c++) offsets[c + count] = offsets[c] + axes[a].stride;
    for (ptrdiff_t c = 0; c < count; c++) corners[c] = corner[offsets[c]];
    for (int a = AXES - 1; (count >>= 1); a--)
        for (ptrdiff_t c = 0; c < count; c++) corners[c] = (1 - t[a]) * corners[c] + t[a] * corners[c + count];
    return corners[0];
}
#endif

static double read_point(const Setup *setup, const void *layer, const double *z, int *beyond) {
    double t[AXES], past[AXES];
    ptrdiff_t cell[AXES], offset = 0;
    *beyond = 0;
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = setup->axes + a;
        double position = (z[axis->coordinate] - axis->lo) * axis->scale;
        double period = axis->periodic ? axis->cells : axis->period * axis->scale;
        if (period) position -= period * floor((position - (axis->cells - period) / 2) / period);
        if (fabs(position - rint(position)) < axis->slack) position = rint(position);
        double clamped = position > 0 ? position < axis->cells ? position : axis->cells : 0;
        cell[a] = INTERPOLATES ? clamped < axis->cells ? clamped : axis->cells - 1 : rint(clamped);
        past[a] = axis->periodic ? 0 : position - clamped;
        *beyond |= past[a] != 0;
        t[a] = clamped - cell[a];
        offset += cell[a] * axis->stride;
    }
    double value = read_cell(setup->axes, (const real *)layer + offset, cell, t);
    if (!*beyond) return value;
    double size = fmin(fabs(value), setup->diameter);
    double stated = setup->outside == UNSAFE ? fmax(size, setup->unit) : INTERPOLATES ? -size : 0;
    return past_walls(setup, past, value, setup->outside == CLAMP ? value : stated);
}
