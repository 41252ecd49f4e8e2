/* What both families of kernels do with a task. */
#pragma once
#include <math.h>
#include <string.h>
#include "table.h"

#define LAST (AXES - 1)
#define COSTS (CONSTRAINED || !HAS_SETS) /* a layer holds costs or risks, and not margins alone */

/* `past` is how many cells beyond the grid a point is along each axis, and negative below it. */
static inline int rule_beyond(const Setup *setup, const double *past) {
    int rule = CLAMP;
    for (int a = 0; a < AXES; a++) {
        int of_face = setup->axes[a].faces[past[a] > 0].rule;
        if (past[a] && of_face > rule) rule = of_face;
    }
    return rule;
}

/* A true draw of the noise has no number, and stands for itself alone. */
static inline double draw_cell(const Setup *setup, double reply, int column) {
    return reply < 0
               ? 0
               : setup->draw_cells[(ptrdiff_t)reply % setup->draws * setup->draw_columns + column];
}

/* The index of one of a discrete axis's values. Any other number is NaN, unless a rule covers it.
 */
static MAY_BE_UNUSED double mode_of(const Axis *axis, double z) {
    for (ptrdiff_t i = 0; i < axis->modes; i++)
        if (fabs(z - axis->edges[i]) <= axis->tolerance) return i;
    if (z < axis->edges[0] && axis->faces[0].rule != CLAMP) return -1;
    return z > axis->edges[axis->modes - 1] && axis->faces[1].rule != CLAMP ? axis->modes : NAN;
}

/* Step `index` through the box from `first` to `last`, in its first `axes` axes. */
static inline int next_index(ptrdiff_t *index, const ptrdiff_t *first, const ptrdiff_t *last,
                             int axes) {
    for (int a = axes - 1; a >= 0; a--) {
        if (++index[a] <= last[a]) return 1;
        index[a] = first[a];
    }
    return 0;
}

#ifndef EXPORTED
static inline int comes_before(const ptrdiff_t *node, const ptrdiff_t *other) {
    int a = 0;
    while (a < LAST && node[a] == other[a])
        a++;
    return node[a] < other[a];
}

/* Record that the box is read. Each block of the layer has, for each axis, a flag for each index.
 */
static MAY_BE_UNUSED void mark(const Setup *setup, const Task *task, const ptrdiff_t *first,
                               const ptrdiff_t *last) {
    ptrdiff_t from[AXES], to[AXES], block[AXES];
    ptrdiff_t flags = 0;
    for (int a = 0; a < AXES; a++) {
        block[a] = from[a] = first[a] / task->block[a];
        to[a] = last[a] / task->block[a];
        flags += task->block[a];
    }
    do {
        ptrdiff_t number = 0;
        for (int a = 0; a < AXES; a++)
            number = number * ((setup->axes[a].size - 1) / task->block[a] + 1) + block[a];
        unsigned char *row = task->marks + number * flags;
        for (int a = 0; a < AXES; row += task->block[a++]) {
            ptrdiff_t lo = first[a] - block[a] * task->block[a];
            ptrdiff_t hi = last[a] - block[a] * task->block[a];
            if (lo < 0) lo = 0;
            if (hi >= task->block[a]) hi = task->block[a] - 1;
            memset(row + lo, 1, hi - lo + 1);
        }
    } while (next_index(block, from, to, AXES));
}
#endif
