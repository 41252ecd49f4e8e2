/* A layer's value at one point, by the same rules as lookup.h, in double precision. */
#pragma once
#include "backup.h"

static double read_point(const Setup *setup, const void *layer, const double *z, int *beyond) {
    double t[AXES], past[AXES], corners[1 << AXES];
    ptrdiff_t offsets[1 << AXES], count = 1;
    offsets[0] = *beyond = 0;
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = setup->axes + a;
        double position = (z[axis->coordinate] - axis->lo) * axis->scale;
        double period = axis->periodic ? axis->cells : axis->period * axis->scale;
        if (period) position -= period * floor((position - (axis->cells - period) / 2) / period);
        if (fabs(position - rint(position)) < axis->slack) position = rint(position);
        double clamped = position > 0 ? position < axis->cells ? position : axis->cells : 0;
        ptrdiff_t cell = INTERPOLATES ? clamped < axis->cells ? clamped : axis->cells - 1 : rint(clamped);
        past[a] = axis->periodic ? 0 : position - clamped;
        *beyond |= past[a] != 0;
        t[a] = clamped - cell;
        for (ptrdiff_t c = 0; c < count; c++) {
            offsets[c] += cell * axis->stride;
            if (INTERPOLATES) offsets[c + count] = offsets[c] + axis->stride;
        }
        count *= STENCIL;
    }
    for (ptrdiff_t c = 0; c < count; c++) corners[c] = ((const real *)layer)[offsets[c]];
    for (int a = AXES - 1; (count >>= 1); a--)
        for (ptrdiff_t c = 0; c < count; c++) corners[c] = (1 - t[a]) * corners[c] + t[a] * corners[c + count];
    if (!*beyond) return corners[0];
    double size = fmin(fabs(corners[0]), setup->diameter);
    double stated = setup->outside == UNSAFE ? fmax(size, setup->unit) : INTERPOLATES ? -size : 0;
    return past_walls(setup, past, corners[0], setup->outside == CLAMP ? corners[0] : stated);
}
