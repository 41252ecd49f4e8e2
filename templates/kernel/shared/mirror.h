/* Nodes that are copied from their mirror images. */
#pragma once
#include <stdint.h>
#include "task.h"

#if DOUBLE && CONSTRAINED
typedef struct {
    uint64_t cost, margin;
} __attribute__((may_alias)) NodeBits;
#elif DOUBLE || CONSTRAINED
typedef uint64_t __attribute__((may_alias)) NodeBits;
#else
typedef uint32_t __attribute__((may_alias)) NodeBits;
#endif
#define RUN 16 /* nodes; a loop of fixed length becomes a few vector instructions */
#define JOINED_ROW 2048

static inline void copy_backward(NodeBits *restrict to, const NodeBits *restrict from) {
    for (int i = 0; i < RUN; i++)
        to[i] = from[-i];
}

/* `sources` has an entry for each index of each axis in turn. A node's entries add up to the offset
 * of its image in `layer`. */
static void copy_box(const Task *whole, const Task *task, void *layer, const ptrdiff_t *sources) {
    const ptrdiff_t *along[AXES];
    ptrdiff_t index[AXES], last[AXES];
    ptrdiff_t length = task->stop[LAST] - task->start[LAST];
    for (int a = 0; a < AXES; sources += whole->stop[a++]) {
        along[a] = sources;
        index[a] = task->start[a];
        last[a] = task->stop[a] - 1;
    }
    /* Short rows that follow each other in memory count as one, which starts at axis `inner`. */
    const ptrdiff_t *lanes = along[LAST] + task->start[LAST];
    ptrdiff_t joined[JOINED_ROW];
    int inner = LAST;
    while (inner && length == whole->out_stride[inner - 1] && length < 4 * RUN) {
        ptrdiff_t rows = task->stop[inner - 1] - task->start[inner - 1];
        if (rows * length > JOINED_ROW) break;
        inner--;
        for (ptrdiff_t i = rows * length - 1; i >= 0; i--)
            joined[i] = lanes[i % length] + along[inner][task->start[inner] + i / length];
        lanes = joined;
        length *= rows;
    }
    /* The images of a row's first nodes mostly lie side by side too, forward or backward. */
    ptrdiff_t way = length > 1 && lanes[1] < lanes[0] ? -1 : 1;
    ptrdiff_t straight = 1;
    while (straight < length && lanes[straight] == lanes[0] + way * straight)
        straight++;
    straight -= straight % RUN;
    do {
        const NodeBits *from = layer;
        NodeBits *to = (NodeBits *)layer + task->start[inner] * whole->out_stride[inner];
        for (int a = 0; a < inner; a++) {
            from += along[a][index[a]];
            to += index[a] * whole->out_stride[a];
        }
        for (ptrdiff_t i = 0; i < straight; i += RUN)
            if (way > 0)
                memcpy(to + i, from + lanes[i], RUN * sizeof *to);
            else
                copy_backward(to + i, from + lanes[i]);
        for (ptrdiff_t i = straight; i < length; i++)
            to[i] = from[lanes[i]];
    } while (next_index(index, task->start, last, inner));
}
