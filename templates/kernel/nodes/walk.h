/* The way of a backup through its box: each axis, strip, row and vector that it enters. */
#pragma once
#include "memo.h"
#include "planes.h"

INLINE vec enter_axis(Backup *s, int axis, ptrdiff_t index) {
    if (CAN_GO_IN_PLACE && s->task->direction >> axis & 1)
        index = s->task->start[axis] + s->task->stop[axis] - 1 - index;
    return splat(s->setup->axes[axis].edges[s->index[axis] = index]);
}

/* The place just before the strip's part of the current row. */
INLINE Place enter_row(const Backup *s) {
    const Task *task = s->task;
    ptrdiff_t skipped = (s->strip.first - 1) * LANES;
    Place place = {.row = s->index[LAST - HAS_ROWS],
                   .node = task->start[LAST] + skipped,
                   .at = task->start[LAST] + skipped,
                   .out_at = skipped};
    UNROLLED
    for (int a = 0; a < LAST; a++) {
        place.at += s->index[a] * s->setup->axes[a].stride;
        place.out_at += (s->index[a] - task->start[a]) * task->out_stride[a];
    }
    return place;
}

/* Moves on to the row's next vector in the strip. Returns 0 if there is none. */
INLINE int next_lanes(const Backup *s, Place *place) {
    place->node += LANES;
    place->at += LANES;
    place->out_at += LANES;
    place->live = live_lanes(s, place->node);
    place->undefined = 0;
    return place->node < s->task->start[LAST] + s->strip.stop * LANES;
}

/* The vectors from the first to the last one that may change are searched, and the others are
 * copied. */
INLINE void trim_rows(Backup *s, ptrdiff_t length) {
    Strip *strip = &s->strip;
    uint64_t unsettled = s->changes.unsettled;
    ptrdiff_t start = s->task->start[LAST];
    ptrdiff_t lo = 0;
    ptrdiff_t hi = 0;
    if (unsettled) {
        lo = more(((ptrdiff_t)__builtin_ctzll(unsettled) << s->changes.group_bits) - start, 0);
        hi = fewer(((ptrdiff_t)(64 - __builtin_clzll(unsettled)) << s->changes.group_bits) - start,
                   length);
    }
    if (lo < LANES && hi == length) return;
    for (ptrdiff_t row = strip->first_row; row < strip->stop_row && !is_in_place(s); row++) {
        if (HAS_ROWS) s->index[LAST - HAS_ROWS] = row;
        Place before = enter_row(s);
        memcpy((real *)s->task->out + ENTRY * (before.out_at + LANES),
               s->previous + ENTRY * (before.at + LANES), ENTRY * length * sizeof(real));
    }
    strip->first = lo < hi ? (size_t)lo / LANES : 0;
    strip->end = lo < hi ? (size_t)(hi + LANES - 1) / LANES : 0;
}

/* Within the task's box, in whatever order the rows are visited. */
INLINE ptrdiff_t row_number(const Backup *s) {
    ptrdiff_t number = 0;
    UNROLLED
    for (int a = 0; a < LAST; a++)
        number = number * (s->task->stop[a] - s->task->start[a]) + s->index[a] - s->task->start[a];
    return number;
}

/* A strip is some whole rows that follow each other, or a part of one. Returns 0 after the last. */
INLINE int next_strip(Backup *s) {
    Strip *strip = &s->strip;
    const Task *task = s->task;
    ptrdiff_t length = task->stop[LAST] - task->start[LAST];
    ptrdiff_t last_row = HAS_ROWS ? task->stop[LAST - HAS_ROWS] : 1;
    if (strip->end < 0) strip->stop_row = HAS_ROWS ? task->start[LAST - HAS_ROWS] : 0;
    strip->first = strip->stop;
    while (strip->first >= strip->end) {
        if (__builtin_expect(task->marks && strip->end >= 0, 0)) flush_ranges(s);
        if (strip->stop_row == last_row) {
            tell_changes(s);
            strip->end = -1;
            return 0;
        }
        strip->first = 0;
        strip->end = (size_t)(length + LANES - 1) / LANES;
        strip->first_row = strip->stop_row;
        strip->stop_row =
            fewer(strip->first_row +
                      (HAS_ROWS ? more(fewer(STRIP / (unsigned)strip->end, STRIP_ROWS), 1) : 1),
                  last_row);
        strip->before = CAN_GO_IN_PLACE && MEMO_BY_NODE ? row_number(s) * strip->end
                                                        : strip->before + strip->span;
        strip->span = (strip->stop_row - strip->first_row) * strip->end;
        if (SKIPS && s->changes.unsettled != ALL_GROUPS && can_copy(s)) trim_rows(s, length);
    }
    ptrdiff_t left = strip->end - strip->first;
    strip->stop = strip->first + (left <= STRIP ? left : fewer((left + 1) / 2, STRIP));
    strip->width = strip->watched = strip->open = 0;
    return 1;
}

/* Of the slots of the current row, from those of the strip's first. */
INLINE ptrdiff_t row_table(const Backup *s) {
    return HAS_ROWS ? (s->index[LAST - HAS_ROWS] - s->strip.first_row) * ROW_TABLE : 0;
}

/* Along an axis in which the successors are affine, their extremes lie at its ends. */
RARE int may_be_extreme(const Backup *s, ptrdiff_t row, ptrdiff_t node) {
    for (int a = 0; a < AXES; a++) {
        ptrdiff_t index = index_of(s, (Place){row, node}, a);
        int inside =
            index > s->task->start[a] && index + (a == LAST ? LANES : 1) < s->task->stop[a];
        if (inside && s->affine_axes >> a & 1) return 0;
    }
    return 1;
}

/* The next of the strip's vectors. */
INLINE Nodes *enter_lanes(Backup *s, const Place *place) {
    Nodes *nodes = s->strip.nodes + s->strip.width;
    if (ROW_SLOTS) nodes->table = row_table(s);
    if (__builtin_expect(s->task->watch || (MEMO_BY_NODE && s->fills), 0))
        s->strip.watched |= (unsigned)may_be_extreme(s, place->row, place->node) << s->strip.width;
    return nodes;
}

INLINE vec coordinates_at(const Backup *s, const Place *place) {
    return load((const real *)s->setup->row + place->node);
}
INLINE vec own_value(const Backup *s, const Place *place) {
    return s->previous ? load_some(ADDS_NOISE ? (const real *)s->task->own + place->out_at
                                              : s->own + place->at,
                                   place->live)
                       : splat(0);
}

RARE vec tabled_margin(const Backup *s, ptrdiff_t row, ptrdiff_t node, int set) {
    const real *from = (const real *)s->task->margins + set * s->setup->margin_size;
    for (int a = 0; a < AXES; a++)
        from += index_of(s, (Place){row, node}, a) * s->setup->axes[a].margin_stride;
    return s->setup->axes[LAST].margin_stride ? load_some(from, live_lanes(s, node)) : splat(*from);
}

/* A set's margin or 0/1 cost. Where it is undefined it counts against the controller. */
INLINE vec penalty(const Backup *s, Place *place, int set, vec formula) {
    mask defined = is_finite(formula);
    place->undefined |= ~bits(defined) & place->live;
    return choose(defined,
                  s->task->margins ? tabled_margin(s, place->row, place->node, set) : formula,
                  s->levels.unit);
}

COLD void count_undefined(Backup *s, ptrdiff_t row, ptrdiff_t node, unsigned lanes) {
    Place place = {row, node};
    /* The last node of a periodic axis repeats its first. */
    for (int a = 0; a < AXES; a++) {
        ptrdiff_t left = s->setup->axes[a].cells - index_of(s, place, a);
        if (s->rulers[a].periodic && left < (a == LAST ? LANES : 1)) lanes &= (1u << left) - 1;
    }
    if (lanes && !s->report->undefined) locate_lane(s, place, lanes, s->report->undefined_at);
    s->report->undefined += __builtin_popcount(lanes);
}

INLINE void note_undefined(Backup *s, const Place *place) {
    if (place->undefined) count_undefined(s, place->row, place->node, place->undefined);
}
