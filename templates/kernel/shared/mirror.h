/* Nodes that are copied from their mirror images. */
#pragma once
#include "task.h"

#define NODE_BYTES ((DOUBLE ? 8 : 4) * (1 + GUARDED))
typedef struct { char bytes[NODE_BYTES]; } __attribute__((may_alias)) NodeBytes;

/* `sources` has an entry for each index of each axis in turn. A node's entries add up to the offset
 * of its image in `layer`. */
static void copy_box(const Setup *setup, const Task *task, void *layer, const ptrdiff_t *sources) {
    const ptrdiff_t *along[AXES];
    ptrdiff_t index[AXES], last[AXES], length = task->stop[LAST] - task->start[LAST];
    for (int a = 0; a < AXES; sources += setup->axes[a++].size)
        along[a] = sources, index[a] = task->start[a], last[a] = task->stop[a] - 1;
    const ptrdiff_t *lanes = along[LAST] + task->start[LAST];
    ptrdiff_t straight = 1; /* the first nodes of a row, whose images lie side by side too */
    while (straight < length && lanes[straight] == lanes[0] + straight) straight++;
    if (straight < 8) straight = 0;
    do {
        const NodeBytes *from = layer;
        NodeBytes *to = (NodeBytes *)layer + task->start[LAST];
        for (int a = 0; a < LAST; a++) from += along[a][index[a]], to += index[a] * setup->axes[a].stride;
        if (straight) memcpy(to, from + lanes[0], straight * NODE_BYTES);
        for (ptrdiff_t i = straight; i < length; i++) to[i] = from[lanes[i]];
    } while (next_index(index, task->start, last, LAST));
}
