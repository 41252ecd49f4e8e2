/* A table of data over a box.
 *
 * Within a cell it is linear along each axis. So its extremes are among the points each of whose
 * coordinates is an end of the box or a node inside it.
 */
#pragma once
#include "interval.h"
#include "task.h"

/* The ends of one side of the box. Between them lie `nodes` nodes, around the seam if need be. */
typedef struct {
    Spot first, last;
    ptrdiff_t nodes;
} Stretch;

static Stretch stretch_of(const TableAxis *axis, Interval x) {
    double turns = 0;
    double lo = axis->nodes[0];
    double hi = axis->nodes[axis->cells];
    if (axis->period) {
        double room = 8 * ulp(fabs(x.lo) + fabs(x.hi) + fabs(lo) + fabs(hi));
        double first = floor((x.lo - room - lo) / axis->period);
        double last = floor((x.hi + room - lo) / axis->period);
        if (x.hi - x.lo + 4 * room >= axis->period) {
            x = span(lo, hi);
        } else {
            x.lo -= room + first * axis->period;
            x.hi += room - last * axis->period;
            turns = last - first;
        }
    }
    Stretch stretch = {spot_of(axis, x.lo), spot_of(axis, x.hi), 0};
    stretch.nodes = stretch.last.cell - stretch.first.cell + (ptrdiff_t)turns * axis->cells;
    return stretch;
}

static MAY_BE_UNUSED Interval i_read_table(const Table *table, int axes, const Interval *box) {
    Stretch sides[TABLE_AXES];
    Spot spots[TABLE_AXES];
    ptrdiff_t index[TABLE_AXES] = {0};
    ptrdiff_t none[TABLE_AXES] = {0};
    ptrdiff_t last[TABLE_AXES];
    double least = INFINITY;
    double most = -INFINITY;
    double size;
    for (int a = 0; a < axes; a++) {
        if (is_unknown(box[a])) return UNKNOWN;
        sides[a] = stretch_of(table->axes + a, box[a]);
        last[a] = sides[a].nodes + 1;
    }
    do {
        for (int a = 0; a < axes; a++) {
            Spot node = {(sides[a].first.cell + index[a]) % table->axes[a].cells, 0};
            spots[a] = !index[a] ? sides[a].first : index[a] == last[a] ? sides[a].last : node;
        }
        double value = blend_entries(table, axes, spots, &size);
        double error = size ? 16 * axes * ulp(size) : 0;
        least = lower(least, value - error);
        most = upper(most, value + error);
    } while (next_index(index, none, last, axes));
    return span(least, most);
}

INTERVAL_TABLE_CALLS
