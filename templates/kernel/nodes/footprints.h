/* Skipping within a plane: a vector keeps its values if no node in its footprint has changed.
 *
 * Once few nodes still change, one step surveys what each vector reads. From then on each row has a
 * word of changes, with a bit for each group of nodes. A task then has whole rows.
 */
#pragma once
#include "positions.h"

ptrdiff_t footprint_bytes(const Setup *setup) {
    const Axis *axes = setup->axes;
    return FOOTPRINTS * axes[0].size * axes[0].stride / axes[LAST].size * ((axes[LAST].size + LANES - 1) / LANES) * sizeof(Footprint);
}

INLINE Footprint *footprint_of(const Backup *s) {
    return (Footprint *)s->task->footprints + s->rows[LAST] * s->vectors + (size_t)s->index[LAST] / LANES;
}

INLINE void widen_footprint(Backup *s, const vec *placed) {
    UNROLLED for (int b = 0; b < FREE_AXES; b++) {
        vec clamped = clamp(s->rulers + PLANE_AXES + b, placed[b]);
        s->reach_of[b] = (Range){lesser(s->reach_of[b].lo, clamped), greater(s->reach_of[b].hi, clamped)};
    }
}

COLD void keep_footprint(Backup *s) {
    Footprint *print = footprint_of(s);
    for (int b = 0; b < FREE_AXES; b++) {
        ptrdiff_t first = least_lane(s->reach_of[b].lo), last = (ptrdiff_t)greatest_lane(s->reach_of[b].hi) + 1;
        if (b < FREE_AXES - 1) print->first[b] = first, print->last[b] = last;
        else print->groups = groups_of(s, first, last);
    }
}

/* The words of all the planes that the current one reads, laid over each other. */
RARE void overlay_rows(Backup *s) {
    typedef uint64_t some __attribute__((vector_size(VECTOR_BYTES), aligned(8), may_alias));
    ptrdiff_t rows = s->plane_rows;
    memset(s->rows_read, 0, rows * sizeof(uint64_t));
    for (ptrdiff_t pair = 0; pair < PAIRS; pair++) {
        ptrdiff_t corner = 0;
        for (int a = 0; a < PLANE_AXES; a++) corner += (ptrdiff_t)*placing(s, pair, a, CELL) * s->plane_stride[a];
        _Pragma("GCC unroll 1") for (int c = 0; c < 1 << PLANE_AXES; c++) {
            const uint64_t *from = s->task->rows_before + (corner + s->corner_plane[c]) * rows;
            for (ptrdiff_t r = 0; r < rows; r += VECTOR_BYTES / 8) *(some *)(s->rows_read + r) |= *(const some *)(from + r);
        }
    }
}

INLINE void find_stirred(Backup *s) {
    if (!FOOTPRINTS || !s->task->rows_before) return;
    if (PLANE_AXES && s->unsettled) overlay_rows(s);
    s->stirred = PLANE_AXES ? s->rows_read : s->task->rows_before;
}

RARE int is_stirred(const Backup *s) {
    const Footprint *print = footprint_of(s);
    const int inner = FREE_AXES > 1 ? FREE_AXES - 2 : 0;
    ptrdiff_t index[AXES] = {0}, first[AXES] = {0}, last[AXES] = {0};
    for (int b = 0; b < inner; b++) index[b] = first[b] = print->first[b], last[b] = print->last[b];
    do {
        const uint64_t *words = s->stirred;
        uint64_t changes = 0;
        for (int b = 0; b < inner; b++) words += index[b] * s->row_stride[b];
        for (ptrdiff_t r = print->first[inner]; r <= print->last[inner]; r++) changes |= words[r];
        if (changes & print->groups) return 1;
    } while (next_index(index, first, last, inner));
    return 0;
}

/* Whether the current vector keeps its values. */
INLINE int stays(Backup *s) {
    if (SKIPS && !s->unsettled) return 1;
    if (!FOOTPRINTS || __builtin_expect(!s->tracks, 1)) return 0;
    if (!s->surveys) return !is_stirred(s);
    UNROLLED for (int b = 0; b < FREE_AXES; b++) s->reach_of[b] = (Range){splat(INFINITY), splat(0)};
    return 0;
}

RARE void note_row_changes(Backup *s, unsigned lanes) {
    uint64_t *word = s->task->rows_changed + s->rows[LAST];
    ptrdiff_t node = s->index[LAST];
    if (!node) *word = 0;
    if (lanes) *word |= groups_of(s, node + __builtin_ctz(lanes), node + 31 - __builtin_clz(lanes));
    if (s->surveys) keep_footprint(s);
}

#if !GUARDED
INLINE void leave_lanes(Backup *s, ptrdiff_t vector, vec value) {
    if (s->undefined) count_undefined(s);
    if (!s->task->out) return;
    unsigned changed = write_lanes(s, (real *)s->task->out + s->out_at + vector * LANES, value, s->own, s->floor, s->live);
    if (SKIPS) s->changes |= changed;
    if (!FOOTPRINTS) return;
    s->moved += changed != 0;
    if (__builtin_expect(s->tracks, 0)) note_row_changes(s, changed);
}
#endif
