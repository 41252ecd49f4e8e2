/* What a step changes. A node keeps its value if nothing that it reads changed in the last one.
 *
 * Each plane has a word of changes. If the plane is a row that is only shifted, bit i stands for its
 * ith group of nodes, and a change spreads no farther than the largest shift.
 */
#pragma once
#include "walk.h"

#define SKIPS (PLANE_AXES && STENCIL == 2 && !LIMITS_INPUTS)
#define ALL_GROUPS (~(uint64_t)0)

/* Those that hold the nodes `first` to `last` of a row. */
INLINE uint64_t groups_of(const Backup *s, ptrdiff_t first, ptrdiff_t last) {
    return ALL_GROUPS << (first >> s->group_bits) & ALL_GROUPS >> (63 - (last >> s->group_bits));
}

INLINE void find_unsettled(Backup *s) {
    const uint64_t *changed = s->task->changed_before;
    s->unsettled = ALL_GROUPS;
    if (!SKIPS || !changed || s->task->watch || s->fills || (GUARDS && s->setup->jumps)) return;
    if (changed[s->plane_number] && (!SHIFTS || s->vectors <= 2)) return;
    uint64_t read = 0;
    for (ptrdiff_t pair = 0; pair < PAIRS; pair++) {
        const uint64_t *corner = changed;
        UNROLLED for (int a = 0; a < PLANE_AXES; a++) corner += (ptrdiff_t)*placing(s, pair, a, CELL) * s->plane_stride[a];
        UNROLLED for (int c = 0; c < 1 << PLANE_AXES; c++) read |= corner[c ? s->corner_plane[c] : 0];
    }
    if (read && (!SHIFTS || s->wraps)) return;
    for (vec spread = splat(-1); read && ~read && bits(at_most(spread, s->farthest)); spread += (real)(1 << s->group_bits))
        read |= read << 1 | read >> 1;
    s->unsettled = read | changed[s->plane_number];
}

/* Other tasks may have other parts of the plane. */
INLINE void tell_changes(Backup *s) {
    uint64_t *word = s->task->changed + s->plane_number;
    if (SKIPS && s->changes && s->task->changed) {
        if (FREE_AXES == 1 && s->length == s->plane_size) *word |= s->changes;
        else if (s->changes & ~__atomic_load_n(word, __ATOMIC_RELAXED)) __atomic_fetch_or(word, s->changes, __ATOMIC_RELAXED);
    }
    s->changes = 0;
}

INLINE void note_size(Backup *s, vec value) { s->size = greater_words(s->size, (words)v_abs(value)); }

/* On the way to a fixed point. Stay only loses nodes, and Reach only wins them. Spare lanes hold 0. */
INLINE void measure_change(Backup *s, vec value, vec own, vec floor, unsigned live) {
    unsigned won = bits(at_most(value, splat(0))), left = (REACH ? ~won : won) & live;
    if (!s->report->can_flip && left) s->report->is_open = 1, s->report->can_flip = !REACH || left & bits(at_most(floor, splat(0)));
    if (bits(equal(value, own)) == ALL_LANES) return;
    vec scale = lesser(greater(greater(v_abs(value), v_abs(own)), s->least), s->most);
    s->change = greater(s->change, v_abs(value - own) / scale);
    s->report->flips += __builtin_popcount(won ^ bits(at_most(own, splat(0))));
}

/* Whether the report needs nothing more of the nodes that keep their values. */
INLINE int can_copy(const Backup *s) { return COSTS || !s->setup->most || s->report->can_flip; }

/* Returns the lanes that changed. */
INLINE unsigned write_lanes(Backup *s, real *to, vec value, vec own, vec floor, unsigned live) {
    value += splat(0); /* no negative zero, whose presence would depend on the search's order */
    if (live == ALL_LANES) store(to, value);
    else store_some(to, value, live), value = choose(first_lanes(live), value, splat(0));
    note_size(s, value);
    if (s->setup->most) measure_change(s, value, own, floor, live);
    return bits(equal(value, own)) ^ ALL_LANES;
}

/* Whether the current vector keeps its values. */
INLINE int stays(const Backup *s) { return SKIPS && !s->unsettled; }
