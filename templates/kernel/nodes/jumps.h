/* A margin that is continuous across the jumps of the dynamics: see symgen/ir/jumps.py.
 *
 * The task is first backed up once for each guard, with that guard's truth flipped. Its own backup
 * then moves each margin toward those results, as far as the distance to the guard allows.
 */
#pragma once
#include "walk.h"

typedef int (*Branch)(const Setup *, const Task *, Report *);

/* The task's box, with no gaps. Returns its size. */
INLINE ptrdiff_t box_strides(const Task *task, ptrdiff_t *strides) {
    ptrdiff_t size = 1;
    for (int a = LAST; a >= 0; a--) {
        strides[a] = size;
        size *= task->stop[a] - task->start[a];
    }
    return size;
}

static MAY_BE_UNUSED int back_up_branches(Branch branch, const Setup *setup, const Task *task,
                                          Report *report) {
    Task plain = *task;
    Task other = *task;
    ptrdiff_t size = ENTRY * box_strides(task, other.out_stride);
    ptrdiff_t count = 0;
    real *results = setup->jumps && task->out
                        ? malloc(__builtin_popcount(setup->jumps) * size * sizeof(real))
                        : NULL;
    int has_room = results || !(setup->jumps && task->out);
    other.memo = other.choices = NULL;
    other.changed = NULL;
    other.watch = task->marks != NULL;
    for (int guard = 0; guard < GUARDS && has_room; guard++) {
        Report ignored = {0}; /* a flipped step may well be undefined */
        if (!(setup->jumps >> guard & 1)) continue;
        other.flipped = 1 + guard;
        other.out = results ? results + count++ * size : NULL;
        has_room = branch(setup, &other, &ignored);
    }
    plain.branches = results;
    has_room = has_room && branch(setup, &plain, report);
    free(results);
    return has_room;
}

INLINE void near_guard(Nodes *nodes, int guard, vec gap) {
    nodes->gaps[guard] = greater(v_abs(gap), splat(1e-30));
}

/* A flipped guard has no effect on nodes that are in the wrong mode for it. */
INLINE int needs_search(const Backup *s, const Nodes *nodes) {
    return !GUARDS || !s->task->flipped ||
           bits(below(nodes->gaps[s->task->flipped - 1], splat(1e29))) != 0;
}

RARE vec toward_branches(const Backup *s, const Nodes *nodes, Place place, vec margin) {
    ptrdiff_t strides[AXES];
    ptrdiff_t size = ENTRY * box_strides(s->task, strides);
    const real *from = (const real *)s->task->branches + ENTRY - 1;
    for (int a = 0; a < AXES; a++)
        from += ENTRY * (index_of(s, place, a) - s->task->start[a]) * strides[a];
    for (int guard = 0; guard < GUARDS; guard++) {
        if (!(s->setup->jumps >> guard & 1)) continue;
        vec other = margin;
        vec gap = nodes->gaps[guard];
        EACH_LANE
            if (place.live >> lane & 1 && gap[lane] < 1e29 && isfinite(from[ENTRY * lane]))
                other[lane] = from[ENTRY * lane];
        margin = choose(below(other, margin), greater(other, lesser(margin, gap)),
                        lesser(other, greater(margin, -gap)));
        from += size;
    }
    return margin;
}

INLINE vec across_jumps(const Backup *s, const Nodes *nodes, const Place *place, vec margin) {
    return GUARDS && s->task->branches ? toward_branches(s, nodes, *place, margin) : margin;
}
