/* The last layer's value at a vector of successors.
 *
 * Every path blends the same numbers in the same order, so the result does not depend on which one
 * is taken, and so not on how the grid is split among threads or machines.
 */
#pragma once
#include "backup.h"

#define ROWS (1 << (FREE_AXES - 1))
#define CORNERS (1 << PLANE_AXES)

INLINE vec wrap(const Ruler *r, vec position) {
    return r->wraps ? position - r->period * v_floor((position - r->turn) * r->frequency) : position;
}

/* Into the last cell at most. NaN becomes 0, so that no position reads out of bounds. */
INLINE vec clamp(const Ruler *r, vec position) { return lesser(greater(position, splat(0)), r->last); }
INLINE vec past_edge(const Ruler *r, vec position) {
    return r->periodic ? splat(0) : position - lesser(greater(position, -r->slack), r->beyond);
}
INLINE vec cell_of(vec clamped) { return INTERPOLATES ? v_floor(clamped) : v_round(clamped); }

/* The weight of the cell's upper node: exactly 0 or 1 if only rounding kept the position off a node. */
INLINE vec weight_at(const Ruler *r, vec clamped) {
    vec t = fraction(clamped);
    return choose(at_most(r->slack, t), choose(below(r->nearly_one, t), splat(1), t), splat(0));
}

RARE void report_invalid(Backup *s, ptrdiff_t pair, unsigned lanes) {
    if (s->report->invalid) return;
    s->report->invalid = 1, s->report->invalid_pair = pair;
    locate_lane(s, lanes, s->report->invalid_at);
}

INLINE void watch_finite(Backup *s, ptrdiff_t pair, vec v) {
    if (bits(is_finite(v)) != ALL_LANES) report_invalid(s, pair, ~bits(is_finite(v)));
}

INLINE void watch_position(Backup *s, ptrdiff_t pair, int axis, vec position) {
    watch_finite(s, pair, position);
    Range *range = s->ranges + (s->task->marks ? pair * AXES : 0) + axis;
    range->lo = lesser(position, range->lo), range->hi = greater(position, range->hi);
}

static void note_crossing(Backup *s, int axis, real lo, real hi) {
    const Ruler *r = s->rulers + axis;
    if (r->periodic) return;
    s->report->crossed |= ((lo < -r->slack[0]) | (hi > r->beyond[0]) << 1) << 2 * axis;
}

/* Report the ranges that one pair's successors (or all pairs') have covered, and start afresh. */
RARE void flush_ranges(Backup *s, ptrdiff_t pair) {
    ptrdiff_t first[AXES], last[AXES];
    for (int a = 0; a < PLANE_AXES; a++) last[a] = (first[a] = s->planes[pair].cell[a]) + STENCIL - 1;
    for (int a = PLANE_AXES; a < AXES; a++) {
        const Ruler *r = s->rulers + a;
        Range *range = s->ranges + pair * AXES + a;
        real lo = least_lane(range->lo), hi = greatest_lane(range->hi);
        *range = (Range){splat(INFINITY), splat(-INFINITY)};
        if (lo > hi) return;
        note_crossing(s, a, lo, hi);
        /* Rounding can take a node between two extremes a little beyond them. */
        real room = s->affine_axes ? 0.25 : 0;
        first[a] = cell_of(clamp(r, splat(lo - room)))[0];
        last[a] = (ptrdiff_t)cell_of(clamp(r, splat(hi + room)))[0] + STENCIL - 1;
    }
    if (s->task->marks) mark(s->setup, s->task, first, last);
}

INLINE void leave_row(Backup *s) {
    if (!COSTS && s->task->out) note_faces(s);
    if (!s->task->marks) return;
    for (int a = PLANE_AXES; a < LAST; a++)
        if (s->affine_axes >> a & 1 && s->index[a] + 1 < s->task->stop[a]) return;
    for (ptrdiff_t pair = 0; pair < s->pairs; pair++) flush_ranges(s, pair);
}

static void end(Backup *s) {
    if (s->task->watch) flush_ranges(s, 0);
    s->report->change = greatest_lane(s->change), s->report->size = greatest_lane(s->size);
    free(s->memory);
}

/* Blend 2^axes corners down to one. Bit b of a corner's number is its side along axis b. */
INLINE vec fold(vec *corners, const vec *weights, int axes) {
    UNROLLED for (int b = axes - 1; b >= 0; b--)
        UNROLLED for (int c = 0; c < 1 << b; c++) corners[c] = lerp(corners[c], corners[c + (1 << b)], weights[b]);
    return corners[0];
}

static void blend_plane(const Backup *s, const Plane *plane, real *to) {
    vec weights[PLANE_AXES + 1], corners[CORNERS];
    for (int a = 0; a < PLANE_AXES; a++) weights[a] = splat(plane->weight[a]);
    const real *from = plane->values;
    for (ptrdiff_t i = 0, last = s->plane_size - LANES; i < last + LANES; i += LANES) {
        ptrdiff_t at = i < last ? i : last;
        UNROLLED for (int c = 0; c < CORNERS; c++) corners[c] = load(from + s->plane_offset[c] + at);
        store(to + at, fold(corners, weights, PLANE_AXES));
    }
}

INLINE void place_plane(Backup *s, ptrdiff_t block, int axis, vec position) {
    store(s->plane_positions + (block * PLANE_AXES + axis) * LANES, wrap(s->rulers + axis, position));
}

/* Find each pair's plane, and blend those that lie between two layers of nodes, each one once. */
static void enter_plane(Backup *s) {
    int blends = 0, owners[32];
    for (int a = PLANE_AXES; a < AXES; a++) s->index[a] = s->task->start[a];
    for (ptrdiff_t pair = 0; pair < s->pairs; pair++) {
        Plane *plane = memset(s->planes + pair, 0, sizeof(Plane));
        ptrdiff_t on_nodes = 0;
        plane->blended = 1;
        for (int a = 0; a < PLANE_AXES; a++) {
            const Ruler *r = s->rulers + a;
            real position = s->plane_positions[(pair / LANES * PLANE_AXES + a) * LANES + pair % LANES];
            vec clamped = clamp(r, splat(position));
            plane->cell[a] = cell_of(clamped)[0];
            plane->weight[a] = INTERPOLATES ? weight_at(r, clamped)[0] : 0;
            plane->offset += plane->cell[a] * s->setup->axes[a].stride;
            on_nodes += plane->weight[a] == 1 ? s->setup->axes[a].stride : 0;
            plane->blended &= plane->weight[a] == 0 || plane->weight[a] == 1;
            plane->past[a] = past_edge(r, splat(position))[0];
            plane->beyond |= plane->past[a] != 0;
            if (s->task->watch) watch_finite(s, pair, splat(position)), note_crossing(s, a, position, position);
        }
        if (!s->task->previous) continue;
        plane->values = (const real *)s->task->previous + plane->offset + (plane->blended ? on_nodes : 0);
        for (int i = 0; i < blends && i < 32 && !plane->blended; i++) {
            const Plane *other = s->planes + owners[i];
            if (other->offset == plane->offset && !memcmp(other->weight, plane->weight, sizeof plane->weight))
                plane->values = other->values, plane->blended = 1;
        }
        if (!plane->blended && blends < s->blend_capacity && s->plane_size >= LANES) {
            real *to = s->blends + blends * s->plane_size;
            blend_plane(s, plane, to);
            plane->values = to, plane->blended = 1;
            owners[blends++ % 32] = pair;
        }
    }
}

/* Interpolate within a plane, from windows that start at `base` or else from the offsets `at`. */
INLINE vec interpolate(
    const Backup *s, const Plane *plane, const int unblended, const vec *t,
    const int windowed, ptrdiff_t base, ints lanes, const ptrdiff_t *at
) {
    vec rows[ROWS], weights[PLANE_AXES + 1];
    UNROLLED for (int a = 0; a < unblended; a++) weights[a] = splat(plane->weight[a]);
    _Pragma("GCC unroll 4") for (int r = 0; r < ROWS; r++) {
        vec lows[CORNERS], highs[CORNERS];
        _Pragma("GCC unroll 2") for (int c = 0; c < 1 << unblended; c++) {
            const real *from = plane->values + (r ? s->row_offset[r] : 0) + (c ? s->plane_offset[c] : 0);
            if (windowed) lows[c] = load(from + base), highs[c] = load(from + base + 1);
            else gather_pairs(from, at, lows + c, highs + c);
        }
        vec low = fold(lows, weights, unblended), high = fold(highs, weights, unblended);
#if WINDOWS
        if (windowed) low = pick_from(low, lanes), high = pick_from(high, lanes);
#endif
        rows[r] = lerp(low, high, t[FREE_AXES - 1]);
    }
    return fold(rows, t, FREE_AXES - 1);
}

/* Where successors of adjacent nodes are adjacent, load windows; where they scatter, gather. */
INLINE vec read_plane(const Backup *s, const Plane *plane, const int unblended, int i) {
    const Landing *landing = s->batch + i;
    const vec *t = landing->t;
    ints offsets = landing->offsets;
    ptrdiff_t at[LANES];
    if (__builtin_expect(s->compact, 1)) {
#if WINDOWS && INTERPOLATES
        int32_t base = landing->offsets[0];
        if (__builtin_expect(base <= s->window_limit && bits(within(offsets - base, LANES)) == ALL_LANES, 1))
            return interpolate(s, plane, unblended, t, 1, base, offsets - base, NULL);
        unsigned breaks = ~bits(within(offsets - pick_ints(offsets, lane_numbers(1)), 2)) & ALL_LANES;
        if (s->window_limit >= 0 && __builtin_popcount(breaks) <= LANES / 4) {
            vec value = splat(0);
            for (unsigned starts = breaks | 1; starts; starts &= starts - 1) {
                base = landing->offsets[__builtin_ctz(starts)];
                if (base > s->window_limit) base = s->window_limit;
                vec part = interpolate(s, plane, unblended, t, 1, base, offsets - base, NULL);
                value = choose(within(offsets - base, LANES), part, value);
            }
            return value;
        }
#endif
        _Pragma("GCC unroll 16") EACH_LANE at[lane] = landing->offsets[lane];
    } else {
        EACH_LANE {
            at[lane] = 0;
            for (int b = 0; b < FREE_AXES; b++)
                at[lane] += (ptrdiff_t)s->cells[i][b][lane] * s->setup->axes[PLANE_AXES + b].stride;
        }
    }
    return INTERPOLATES ? interpolate(s, plane, unblended, t, 0, 0, offsets, at) : gather(plane->values, at);
}

RARE vec read_between_planes(const Backup *s, const Plane *plane, int i) {
    return read_plane(s, plane, PLANE_AXES, i);
}

INLINE real *queued_row(Backup *s, int i) { return row_of(s, s->queue[i]); }

/* `positions` are the successors of the batch's pair i along the axes that span a plane, in cells. */
INLINE void land(Backup *s, int i, const vec *positions, vec cost) {
    Landing *landing = s->batch + i;
    vec placed[FREE_AXES];
    UNROLLED for (int b = 0; b < FREE_AXES; b++) placed[b] = positions[b];
    if (COSTS) landing->value = cost;
    if (__builtin_expect(!s->plain, 0)) {
        s->gaps[i] = splat(s->planes[s->queue[i]].beyond);
        UNROLLED for (int b = 0; b < FREE_AXES; b++) {
            const Ruler *r = s->rulers + PLANE_AXES + b;
            placed[b] = wrap(r, placed[b]);
            s->gaps[i] += v_abs(s->past[i][b] = past_edge(r, placed[b]));
            if (s->watch) watch_position(s, s->queue[i], PLANE_AXES + b, placed[b]);
            if (!s->compact) s->cells[i][b] = cell_of(clamp(r, placed[b]));
        }
        if (COSTS && s->watch) watch_finite(s, s->queue[i], cost);
    }
    unsigned_ints offsets = {0};
    UNROLLED for (int b = 0; b < FREE_AXES; b++) {
        const Ruler *r = s->rulers + PLANE_AXES + b;
        vec clamped = clamp(r, placed[b]);
        unsigned_ints cells = (unsigned_ints)to_ints(INTERPOLATES ? clamped : cell_of(clamped));
        if (INTERPOLATES) landing->t[b] = weight_at(r, clamped);
        offsets += b == FREE_AXES - 1 ? cells : cells * r->stride;
    }
    landing->offsets = (ints)offsets;
}

RARE vec behind_walls(const Backup *s, int i, vec edge, vec value) {
    double past[AXES];
    for (int a = 0; a < PLANE_AXES; a++) past[a] = s->planes[s->queue[i]].past[a];
    for (unsigned lanes = bits(below(splat(0), s->gaps[i])); lanes; lanes &= lanes - 1) {
        int lane = __builtin_ctz(lanes);
        for (int b = 0; b < FREE_AXES; b++) past[PLANE_AXES + b] = s->past[i][b][lane];
        value[lane] = past_walls(s->setup, past, edge[lane], value[lane]);
    }
    return value;
}

/* `edge` was read at the clamped successors. */
INLINE vec beyond_grid(const Backup *s, int i, vec edge) {
    mask beyond = below(splat(0), s->gaps[i]);
    vec value = edge;
    if (s->outside != CLAMP) {
        /* The edge's value mirrored to the stated side puts the boundary half way to the next node. */
        vec size = lesser(v_abs(edge), s->diameter);
        value = choose(beyond, s->outside == UNSAFE ? greater(size, s->unit) : INTERPOLATES ? -size : splat(0), edge);
    }
    return s->setup->has_walls && bits(beyond) ? behind_walls(s, i, edge, value) : value;
}

INLINE void read_batch(Backup *s, int count) {
    if (!s->task->previous) return;
    for (int i = 0; i < count; i++) {
        Landing *landing = s->batch + i;
        const Plane *plane = s->planes + s->queue[i];
        vec value = __builtin_expect(!PLANE_AXES || !INTERPOLATES || plane->blended, 1)
            ? read_plane(s, plane, 0, i) : read_between_planes(s, plane, i);
        if (__builtin_expect(!COSTS && !s->plain, 0)) value = beyond_grid(s, i, value);
        landing->value = COSTS ? madd(s->discount, value, landing->value) : value;
    }
}
