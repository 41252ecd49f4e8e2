/* Reads at the nearest node, and multilinear ones. */
#pragma once
#include "positions.h"

#define CORNERS (1 << PLANE_AXES)

INLINE void weigh_plane(const Backup *s, Plane *plane) {}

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
INLINE vec read_within(const Backup *s, const Plane *plane, const int unblended, int i) {
    const Landing *landing = s->batch + i;
    const vec *t = landing->t;
    ints offsets = landing->offsets;
#if WINDOWS && INTERPOLATES
    if (__builtin_expect(s->compact, 1)) {
        int32_t base = landing->offsets[0];
        if (__builtin_expect((base <= s->window_limit || plane->is_padded) && bits(within(offsets - base, LANES)) == ALL_LANES, 1))
            return interpolate(s, plane, unblended, t, 1, base, offsets - base, NULL);
        unsigned starts = window_starts(offsets);
        if (s->window_limit >= 0 && __builtin_popcount(starts) <= LANES / 4 + 1) {
            vec value = splat(0);
            for (; starts; starts &= starts - 1) {
                base = landing->offsets[__builtin_ctz(starts)];
                if (base > s->window_limit) base = s->window_limit;
                vec part = interpolate(s, plane, unblended, t, 1, base, offsets - base, NULL);
                value = choose(within(offsets - base, LANES), part, value);
            }
            return value;
        }
    }
#endif
    ptrdiff_t at[LANES];
    spread_offsets(s, i, at);
    return INTERPOLATES ? interpolate(s, plane, unblended, t, 0, 0, offsets, at) : gather(plane->values, at);
}

RARE vec read_between_planes(const Backup *s, const Plane *plane, int i) {
    return read_within(s, plane, PLANE_AXES, i);
}

INLINE vec read_plane(const Backup *s, const Plane *plane, int i) {
    return __builtin_expect(!PLANE_AXES || !INTERPOLATES || plane->blended, 1)
        ? read_within(s, plane, 0, i) : read_between_planes(s, plane, i);
}
