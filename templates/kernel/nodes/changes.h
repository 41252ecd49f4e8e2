/* What a step changes. A node keeps its value if nothing that it reads changed in the last one.
 *
 * Each plane has a word of changes. If the plane is one row, bit i stands for its ith group of nodes.
 * If that row is also only shifted, a change spreads no farther than the largest shift.
 */
#pragma once
#include "backup.h"

#define SKIPS (PLANE_AXES && STENCIL == 2)
#define ALL_GROUPS (~(uint64_t)0)

INLINE void shift_by(Backup *s, ptrdiff_t block, vec cells) {
    s->farthest = block ? greater(s->farthest, v_abs(cells)) : v_abs(cells);
}

/* Those of the current vector. */
INLINE uint64_t groups_of(const Backup *s) {
    if (!SHIFTS) return ALL_GROUPS;
    return (uint64_t)1 << (s->index[LAST] >> s->group_bits) | (uint64_t)1 << ((s->index[LAST] + LANES - 1) >> s->group_bits);
}

INLINE void find_unsettled(Backup *s) {
    const uint64_t *changed = s->task->changed_before;
    s->unsettled = ALL_GROUPS;
    if (!SKIPS || !changed || s->task->watch || s->fills) return;
    uint64_t read = 0;
    for (ptrdiff_t pair = 0; pair < PAIRS; pair++) {
        ptrdiff_t number = 0;
        UNROLLED for (int a = 0; a < PLANE_AXES; a++) number += s->planes[pair].cell[a] * s->plane_stride[a];
        UNROLLED for (int c = 0; c < 1 << PLANE_AXES; c++) read |= changed[number + s->corner_plane[c]];
    }
    real reach = SHIFTS && !s->wraps ? greatest_lane(s->farthest) + 2 : INFINITY;
    if (read && !(reach < s->plane_size)) return;
    for (ptrdiff_t spread = 0; read && spread < reach; spread += (ptrdiff_t)1 << s->group_bits) read |= read << 1 | read >> 1;
    s->unsettled = read | changed[s->plane_number];
}

INLINE int is_settled(const Backup *s) { return SKIPS && !(s->unsettled & groups_of(s)); }

INLINE void note_change(Backup *s, vec value) {
    if (SKIPS && ~bits(equal(value, s->own)) & s->live) s->changes |= groups_of(s);
}

/* Other tasks may have other parts of the plane. */
INLINE void tell_changes(Backup *s) {
    if (SKIPS && s->changes && s->task->changed) __atomic_fetch_or(s->task->changed + s->plane_number, s->changes, __ATOMIC_RELAXED);
    s->changes = 0;
}

/* On the way to a fixed point. Spare lanes hold 0. */
INLINE void judge_change(Backup *s, vec value) {
    vec scale = lesser(greater(greater(v_abs(value), v_abs(s->own)), s->least), s->most);
    s->change = greater(s->change, v_abs(value - s->own) / scale);
    s->report->won += __builtin_popcount(bits(at_most(value, splat(0))) & s->live);
    s->report->barred += __builtin_popcount(bits(below(splat(0), s->floor)) & s->live);
}

#if !GUARDED
INLINE void leave_lanes(Backup *s, ptrdiff_t vector, vec value) {
    if (s->undefined) count_undefined(s);
    if (!s->task->out) return;
    value += splat(0); /* no negative zero, whose presence would depend on the search's order */
    note_change(s, value);
    store_some((real *)s->task->out + s->out_at + vector * LANES, value, s->live);
    value = choose(below(from_ints(lane_numbers(0)), splat(__builtin_popcount(s->live))), value, splat(0));
    if (s->setup->most) judge_change(s, value);
    s->size = greater(s->size, choose(is_number(value), v_abs(value), splat(INFINITY)));
    s->report->flips += __builtin_popcount(bits(at_most(value, splat(0))) ^ bits(at_most(s->own, splat(0))));
}
#endif
