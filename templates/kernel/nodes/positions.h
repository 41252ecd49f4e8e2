/* Positions along an axis, in cells, and what a watching backup notes of them. */
#pragma once
#include "changes.h"

/* The values of a discrete axis need not be evenly spaced. This is mode_of for a vector. */
RARE vec among_modes(const Axis *axis, vec position) {
    vec index = splat(NAN);
    vec tolerance = splat(axis->tolerance * axis->scale);
    if (axis->faces[0].rule != CLAMP) index = choose(below(position, splat(0)), splat(-1), index);
    if (axis->faces[1].rule != CLAMP)
        index = choose(below(splat(axis->cells), position), splat(axis->modes), index);
    for (ptrdiff_t i = 0; i < axis->modes; i++) {
        vec off = position - (real)((axis->edges[i] - axis->lo) * axis->scale);
        index = choose(at_most(v_abs(off), tolerance), splat(i), index);
    }
    return index;
}

INLINE vec wrap(const Ruler *r, vec position) {
    if (!r->wraps) return position;
    if (r->discrete) return among_modes(r->discrete, position);
    return position - r->period * v_floor((position - r->turn) * r->frequency);
}

/* Into the last cell at most. NaN becomes 0, so that no position reads out of bounds. */
INLINE vec clamp(const Ruler *r, vec position) {
    return lesser(greater(position, splat(0)), r->last);
}
INLINE vec past_edge(const Ruler *r, vec position) {
    return r->periodic ? splat(0) : position - lesser(greater(position, -r->slack), r->beyond);
}
INLINE vec cell_of(vec clamped) { return INTERPOLATES ? v_floor(clamped) : v_round(clamped); }

/* The weight of the cell's upper node: exactly 0 or 1 if only rounding kept the position off a
 * node. */
INLINE vec snapped(const Ruler *r, vec t) {
    return choose(at_most(r->slack, t), choose(below(r->nearly_one, t), splat(1), t), splat(0));
}
INLINE vec weight_at(const Ruler *r, vec clamped) { return snapped(r, fraction(clamped)); }

/* The lanes that may be beyond the grid. */
INLINE unsigned strays_of(const Backup *s, const Landing *landing) {
    mask stays = first_lanes(ALL_LANES);
    UNROLLED
    for (int b = 0; b < FREE_AXES; b++)
        stays &= equal(landing->placed[b], clamp(s->rulers + PLANE_AXES + b, landing->placed[b]));
    return bits(stays) ^ ALL_LANES;
}

INLINE void locate_lane(const Backup *s, Place place, unsigned lanes, ptrdiff_t *index) {
    for (int a = 0; a < AXES; a++)
        index[a] = index_of(s, place, a) + (a == LAST ? __builtin_ctz(lanes) : 0);
}

/* The first node counts, and then the first pair, in whatever order they are met. */
COLD void report_invalid(Backup *s, Place place, ptrdiff_t pair, unsigned lanes) {
    Report *report = s->report;
    ptrdiff_t index[AXES];
    locate_lane(s, place, lanes, index);
    int is_same = !memcmp(index, report->invalid_at, sizeof index);
    if (report->invalid &&
        !(is_same ? pair < report->invalid_pair : comes_before(index, report->invalid_at))) {
        return;
    }
    report->invalid = 1;
    report->invalid_pair = pair;
    memcpy(report->invalid_at, index, sizeof index);
}

/* Only the live lanes of the place count. `pair` counts every disturbance, even if they are
 * averaged. */
INLINE void watch_finite(Backup *s, Place place, ptrdiff_t pair, vec v) {
    unsigned faulty = place.live & ~bits(is_finite(v));
    if (faulty) report_invalid(s, place, pair, faulty);
}

INLINE void watch_position(Backup *s, Place place, ptrdiff_t pair, int axis, vec position) {
    watch_finite(s, place, pair * (DISTURBANCE_ROWS / REPLIES), position);
    if (!s->task->marks) return;
    if (LIMITS_INPUTS || CONSTRAINED || GUARDS)
        position = clamp(s->rulers + axis, position); /* NaN is read too, at 0 */
    Range *range = s->ranges + pair * AXES + axis;
    range->lo = lesser(position, range->lo);
    range->hi = greater(position, range->hi);
}

/* Mark the nodes that a read takes from any of the cells `first` to `last`. */
static void mark_stencils(const Backup *s, const ptrdiff_t *first, const ptrdiff_t *last) {
    ptrdiff_t piece[AXES] = {0};
    ptrdiff_t none[AXES] = {0};
    ptrdiff_t pieces[AXES], from[AXES], to[AXES];
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = s->setup->axes + a;
        pieces[a] =
            STENCIL == 4 && axis->periodic && (first[a] == 0 || last[a] == axis->cells - 1) ? 2 : 0;
    }
    /* Across the seam of a periodic axis, a wide stencil takes the second node or the last but one.
     */
    do {
        for (int a = 0; a < AXES; a++) {
            ptrdiff_t cells = s->setup->axes[a].cells;
            ptrdiff_t lo = first[a] - (STENCIL == 4);
            ptrdiff_t hi = last[a] + STENCIL / 2;
            from[a] = piece[a] == 1 ? 1 : piece[a] ? cells - 1 : lo < 0 ? 0 : lo;
            to[a] = piece[a] ? from[a] : hi > cells ? cells : hi;
        }
        mark(s->setup, s->task, from, to);
    } while (next_index(piece, none, pieces, AXES));
}

/* Mark the ranges that one pair's successors have covered, and start afresh. */
static void mark_ranges(Backup *s, ptrdiff_t pair) {
    ptrdiff_t first[AXES], last[AXES];
    for (int a = PLANE_AXES; a < AXES; a++) {
        const Ruler *r = s->rulers + a;
        Range *range = s->ranges + pair * AXES + a;
        real lo = least_lane(range->lo);
        real hi = greatest_lane(range->hi);
        *range = (Range){splat(INFINITY), splat(-INFINITY)};
        if (lo > hi) return;
        /* Rounding can take a node between two extremes a little beyond them. */
        real room = s->affine_axes ? 0.25 : 0;
        first[a] = cell_of(clamp(r, splat(lo - room)))[0];
        last[a] = cell_of(clamp(r, splat(hi + room)))[0];
    }
    for (ptrdiff_t reply = 0; reply < DISTURBANCE_ROWS / REPLIES; reply++) {
        for (int a = 0; a < PLANE_AXES; a++)
            last[a] = first[a] = *placing(s, AVERAGES ? reply : pair, a, CELL);
        mark_stencils(s, first, last);
    }
}

/* At the end of a row. If only the ends of an axis are watched, the ranges must span the plane. */
COLD void flush_ranges(Backup *s) {
    int spans = s->affine_axes & ((1 << LAST) - 1);
    for (int a = PLANE_AXES; a < LAST && spans; a++)
        if (s->index[a] + 1 < s->task->stop[a]) return;
    for (ptrdiff_t pair = 0; pair < PAIRS; pair++)
        mark_ranges(s, pair);
}

INLINE int same_weights(const real *a, const real *b, int count) {
    int are_same = 1;
    UNROLLED
    for (int i = 0; i < count; i++)
        are_same &= a[i] == b[i];
    return are_same;
}

/* The lanes at which a new window starts: those that are not next to the lane before. */
#if WINDOWS
INLINE unsigned window_starts(ints offsets) {
    return (~bits(within(offsets - pick_ints(offsets, lane_numbers(1)), 2)) & ALL_LANES) | 1;
}
#endif

COLD void far_offsets(const Backup *s, const Landing *landing, ptrdiff_t *at) {
    EACH_LANE
        at[lane] = 0;
    for (int b = 0; b < FREE_AXES; b++) {
        vec cells = cell_of(clamp(s->rulers + PLANE_AXES + b, landing->placed[b]));
        EACH_LANE
            at[lane] += (ptrdiff_t)cells[lane] * s->setup->axes[PLANE_AXES + b].stride;
    }
}

/* Each lane's offset within its plane, for a gather. */
INLINE void spread_offsets(const Backup *s, const Landing *landing, ptrdiff_t *at) {
    if (__builtin_expect(is_compact(s), 1)) {
        _Pragma("GCC unroll 16")
        EACH_LANE
            at[lane] = landing->offsets[lane];
        return;
    }
    ptrdiff_t far[LANES];
    far_offsets(s, landing, far);
    _Pragma("GCC unroll 16")
    EACH_LANE
        at[lane] = far[lane];
}

/* For a cubic read along one axis. Returns the lanes whose stencil crosses the seam of a periodic
 * one. */
INLINE unsigned weigh_bends(const Ruler *r, vec t, vec cell, vec *lower, vec *upper) {
    vec sag = (t - 1) * t * (real)(1.0 / 6);
    mask first = equal(cell, splat(0));
    mask last = below(r->last, cell + 1);
    if (r->periodic) {
        BEND_WEIGHTS(NEVER, 0, t, sag, first, last, *lower, *upper);
        return bits(first | last);
    }
    BEND_WEIGHTS(choose, splat(0), t, sag, first, last, *lower, *upper);
    return 0;
}
