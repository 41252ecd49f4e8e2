/* A table of data at one point: multilinear, and constant past the ends. */
#pragma once
#include "interface.h"
#include "portable.h"
#include "table_calls.h"

#define TABLE_AXES ((int)(sizeof((Table *)0)->axes / sizeof(TableAxis)))

/* fmin and fmax are calls. NaN gives `lo`. */
static inline double bounded(double x, double lo, double hi) {
    return x > lo ? x < hi ? x : hi : lo;
}

/* Where a coordinate lies: a share `t` of the way through a cell. */
typedef struct {
    ptrdiff_t cell;
    double t;
} Spot;

static inline Spot spot_of(const TableAxis *axis, double x) {
    const double *nodes = axis->nodes;
    ptrdiff_t cell = 0;
    x = bounded(x, nodes[0], nodes[axis->cells]);
    if (axis->scale) {
        cell = bounded((x - nodes[0]) * axis->scale, 0, axis->cells - 1);
        while (nodes[cell] > x)
            cell--;
        while (cell < axis->cells - 1 && nodes[cell + 1] <= x)
            cell++;
    } else {
        for (ptrdiff_t count = axis->cells; count > 1; count -= count / 2)
            cell += nodes[cell + count / 2] <= x ? count / 2 : 0;
    }
    /* Only a node itself has the weight 0 or 1, and so is read with no rounding. */
    double t = (x - nodes[cell]) / (nodes[cell + 1] - nodes[cell]);
    Spot spot = {
        cell, x == nodes[cell] || x == nodes[cell + 1] ? t : bounded(t, DBL_MIN, 1 - DBL_EPSILON)};
    return spot;
}

/* `size` gets the largest of the entries that are blended, or 0 if just one is read. */
static inline ALWAYS_INLINE double blend_entries(const Table *table, int axes, const Spot *spots,
                                                 double *size) {
    double corners[1 << TABLE_AXES];
    ptrdiff_t offsets[1 << TABLE_AXES];
    ptrdiff_t moves = 0;
    offsets[0] = 0;
    *size = 0;
    EVERY
    for (int a = 0; a < axes; a++)
        offsets[0] += (spots[a].cell + (spots[a].t == 1)) * table->axes[a].stride;
    EVERY
    for (int a = 0; a < axes; a++) {
        ptrdiff_t step = ((spots[a].t != 0) & (spots[a].t != 1)) * table->axes[a].stride;
        for (int c = 0; c < 1 << a; c++)
            offsets[c + (1 << a)] = offsets[c] + step;
        moves |= step;
    }
    for (int c = 0; c < 1 << axes; c++)
        corners[c] = table->values[offsets[c]];
    for (int c = 0; c < 1 << axes && moves; c++)
        *size = bounded(fabs(corners[c]), *size, INFINITY);
    EVERY
    for (int a = axes - 1; a >= 0; a--)
        for (int c = 0; c < 1 << a; c++)
            corners[c] += spots[a].t * (corners[c + (1 << a)] - corners[c]);
    return corners[0];
}

static inline ALWAYS_INLINE double read_table(const Table *table, int axes, const double *point) {
    Spot spots[TABLE_AXES];
    double size;
    EVERY
    for (int a = 0; a < axes; a++) {
        const TableAxis *axis = table->axes + a;
        double x = point[a];
        if (!isfinite(x)) return NAN;
        spots[a] = spot_of(
            axis, axis->period ? x - axis->period * floor((x - axis->nodes[0]) / axis->period) : x);
    }
    return blend_entries(table, axes, spots, &size);
}

/* Most tables are maps. */
static MAY_BE_UNUSED double s_read_table(const Table *table, int axes, const double *point) {
    return axes == 2 ? read_table(table, 2, point) : read_table(table, axes, point);
}

DOUBLE_TABLE_CALLS
