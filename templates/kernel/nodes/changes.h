/* What a step changes. A node keeps its value if nothing that it reads changed in the last one.
 *
 * Each plane has a word of changes. If the plane is a row that is only shifted, bit i stands for
 * its ith group of nodes, and a change spreads no farther than the largest shift.
 */
#pragma once
#include "begin.h"

#define SKIPS (PLANE_AXES && STENCIL == 2 && !LIMITS_INPUTS && !ADDS_NOISE)

/* With constraints, the last step of a horizon differs from the others. */
INLINE int skips(const Backup *s) { return SKIPS && !(CONSTRAINED && !s->setup->most); }

/* Those that hold the nodes `first` to `last` of a row. */
INLINE uint64_t groups_of(const Backup *s, ptrdiff_t first, ptrdiff_t last) {
    return ALL_GROUPS << (first >> s->changes.group_bits) &
           ALL_GROUPS >> (63 - (last >> s->changes.group_bits));
}

INLINE void find_unsettled(Backup *s) {
    const uint64_t *changed = s->task->changed_before;
    Changes *changes = &s->changes;
    ptrdiff_t strides[PLANE_AXES + 1];
    ptrdiff_t corners[1 << PLANE_AXES] = {0};
    ptrdiff_t count = 1;
    changes->unsettled = ALL_GROUPS;
    changes->plane = 0;
    if (!skips(s)) return;
    UNROLLED
    for (int a = PLANE_AXES - 1; a >= 0; a--) {
        strides[a] = count;
        count *= s->setup->axes[a].size;
    }
    UNROLLED
    for (int a = 0; a < PLANE_AXES; a++)
        changes->plane += s->index[a] * strides[a];
    if (!changed || s->task->watch || s->fills || (GUARDS && s->setup->jumps)) return;
    if (changed[changes->plane] && (!SHIFTS || s->shape.plane_size <= 2 * LANES)) return;
    UNROLLED
    for (int a = 0; a < PLANE_AXES; a++) {
        UNROLLED
        for (int c = 0; c < 1 << a; c++)
            corners[c + (1 << a)] = corners[c] + strides[a];
    }
    uint64_t read = 0;
    for (ptrdiff_t i = 0; i < PLANES; i++) {
        const uint64_t *corner = changed;
        UNROLLED
        for (int a = 0; a < PLANE_AXES; a++)
            corner += (ptrdiff_t)*placing(s, i, a, CELL) * strides[a];
        UNROLLED
        for (int c = 0; c < 1 << PLANE_AXES; c++)
            read |= corner[corners[c]];
    }
    if (read && (!SHIFTS || s->shape.wraps)) return;
    for (vec spread = splat(-1); read && ~read && bits(at_most(spread, changes->farthest));
         spread += (real)(1 << changes->group_bits)) {
        read |= read << 1 | read >> 1;
    }
    changes->unsettled = read | changed[changes->plane];
}

/* Those of the current plane. In a shifted row, all from the first change to the last count. */
INLINE uint64_t changed_groups(const Backup *s) {
    const Changes *changes = &s->changes;
    if (!SHIFTS || !changes->last) return changes->groups;
    return groups_of(s, (changes->first >> LANES) + __builtin_ctz(changes->first),
                     (changes->last >> LANES) + 31 - __builtin_clz(changes->last & ALL_LANES));
}

/* Other tasks may have other parts of the plane. */
INLINE void tell_changes(Backup *s) {
    const Task *task = s->task;
    uint64_t groups = SKIPS ? changed_groups(s) : 0;
    if (!groups || !task->changed) return;
    uint64_t *word = task->changed + s->changes.plane;
    if (is_in_place(s) && task->changed_before) task->changed_before[s->changes.plane] |= groups;
    if (!HAS_ROWS && task->stop[LAST] - task->start[LAST] == s->shape.plane_size)
        *word |= groups;
    else if (groups & ~__atomic_load_n(word, __ATOMIC_RELAXED))
        __atomic_fetch_or(word, groups, __ATOMIC_RELAXED);
    s->changes.groups = s->changes.first = s->changes.last = 0;
}

INLINE void note_size(Backup *s, vec value) {
    s->changes.size = greater_words(s->changes.size, (words)v_abs(value));
}

/* Relative to the node's own size, if that is between `least` and `most`. */
INLINE vec relative_change(vec value, vec old, vec least, vec most) {
    return v_abs(value - old) / lesser(greater(greater(v_abs(value), v_abs(old)), least), most);
}

/* On the way to a fixed point. Stay only loses nodes, and Reach only wins them. Spare lanes hold 0.
 */
INLINE void measure_change(Backup *s, vec value, vec own, vec floor, unsigned live) {
    unsigned won = bits(at_most(value, splat(0)));
    unsigned left = (REACH ? ~won : won) & live;
    if (!COSTS && !s->report->can_flip && left) {
        s->report->is_open = 1;
        s->report->can_flip = !REACH || left & bits(at_most(floor, splat(0)));
    }
    s->changes.most =
        greater(s->changes.most, relative_change(value, own, s->levels.least, s->levels.most));
    if (!COSTS) s->report->flips += __builtin_popcount(won ^ bits(at_most(own, splat(0))));
}

/* Whether the report needs nothing more of the nodes that keep their values. */
INLINE int can_copy(const Backup *s) { return COSTS || !s->setup->most || s->report->can_flip; }

/* The `kept` lanes have their old values. */
INLINE void note_changes(Backup *s, const Place *place, mask kept) {
    unsigned changed = bits(kept) ^ ALL_LANES;
    if (SKIPS && !SHIFTS) s->changes.groups |= changed;
    if (!SKIPS || !SHIFTS) return;
    uint64_t vector = (uint64_t)place->node << LANES | changed;
    s->changes.last = changed ? vector : s->changes.last;
    s->changes.first = s->changes.first ? s->changes.first : s->changes.last;
}

/* Whether the current plane keeps its values. */
INLINE int stays(const Backup *s) { return SKIPS && !s->changes.unsettled; }
