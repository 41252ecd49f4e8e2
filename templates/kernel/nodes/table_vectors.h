/* A table of data at a vector of points. */
#pragma once
#include "simd.h"
#include "table.h"

/* Finds each lane's cell, and returns the weight of the cell's upper node. */
INLINE vec enter_table_axis(const TableAxis *axis, vec x, ints *cells) {
    const real *nodes = axis->rounded;
    if (axis->period) x -= (real)axis->period * v_floor((x - nodes[0]) / (real)axis->period);
    x = lesser(greater(x, splat(nodes[0])), splat(nodes[axis->cells]));
    if (axis->scale) {
        vec position = (x - nodes[0]) * (real)axis->scale;
        vec cell = lesser(v_floor(position), splat(axis->cells - 1));
        *cells = to_ints(cell);
        return lesser(position - cell, splat(1));
    }
    ptrdiff_t at[LANES] = {0};
    vec low, high;
    for (ptrdiff_t count = axis->cells; count > 1; count -= count / 2) {
        unsigned is_past = bits(at_most(gather(nodes + count / 2, at), x));
        EACH_LANE
            at[lane] += (is_past >> lane & 1) * (count / 2);
    }
    gather_pairs(nodes, at, &low, &high);
    EACH_LANE
        (*cells)[lane] = at[lane];
    return choose(below(low, high), (x - low) / (high - low), splat(0));
}

INLINE vec v_read_table(const Table *table, const int axes, const vec *point) {
    vec t[TABLE_AXES], rows[1 << (TABLE_AXES - 1)];
    vec undefined = splat(0);
    vec low, high;
    ints cells[TABLE_AXES];
    ptrdiff_t at[LANES];
    UNROLLED
    for (int a = 0; a < axes; a++) {
        t[a] = enter_table_axis(table->axes + a, point[a], cells + a);
        undefined += 0 * point[a];
    }
    _Pragma("GCC unroll 16")
    EACH_LANE {
        at[lane] = cells[axes - 1][lane];
        UNROLLED
        for (int a = 0; a < axes - 1; a++)
            at[lane] += cells[a][lane] * table->axes[a].stride;
    }
    for (int r = 0; r < 1 << (axes - 1); r++) {
        const real *from = table->rounded;
        for (int a = 0; a < axes - 1; a++)
            from += (r >> a & 1) * table->axes[a].stride;
        gather_pairs(from, at, &low, &high);
        rows[r] = madd(t[axes - 1], high - low, low);
    }
    /* In this form equal entries blend to themselves, so a comparison with that level is exact. */
    for (int a = axes - 2; a >= 0; a--)
        for (int r = 0; r < 1 << a; r++)
            rows[r] = madd(t[a], rows[r + (1 << a)] - rows[r], rows[r]);
    return rows[0] + undefined;
}

VECTOR_TABLE_CALLS
