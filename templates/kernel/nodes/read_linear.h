/* Reads at the nearest node, and multilinear ones. */
#pragma once
#include "positions.h"

#define CORNERS (1 << PLANE_AXES)

INLINE void weigh_plane(const Backup *s, Plane *plane) {}

/* The first plane axis is blended first, so that a stem is a part of the whole. */
INLINE void spread_weights(const real *weight, ptrdiff_t stride, vec *weights) {
    UNROLLED for (int a = 0; a < PLANE_AXES; a++) weights[PLANE_AXES - 1 - a] = splat(weight[a * stride]);
}

/* Adjacent nodes of the planes around `from`, blended along the plane axes but the last `spared`. */
INLINE vec mix_planes(const ptrdiff_t *offsets, const real *from, const vec *weights, const int spared, unsigned live) {
    vec corners[CORNERS];
    _Pragma("GCC unroll 32") for (int c = 0; c < CORNERS >> spared; c++) corners[c] = load_some(from + (c ? offsets[c << spared] : 0), live);
    return fold(corners, weights + spared, PLANE_AXES - spared);
}

RARE void mix_to_the_end(const Backup *s, const real *from, ptrdiff_t count, const vec *weights, int spared, real *to) {
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        unsigned live = ALL_LANES >> more(i + LANES - count, 0);
        store(to + i, HAS_STEMS && spared ? mix_planes(s->plane_offset, from + i, weights, HAS_STEMS, live) : mix_planes(s->plane_offset, from + i, weights, 0, live));
    }
}

/* `to` has room for whole vectors. They are also read whole, unless that would leave the layer. */
INLINE void mix_run(const Backup *s, const real *from, ptrdiff_t count, const vec *weights, const int spared, real *to) {
    ptrdiff_t offsets[CORNERS], i = 0;
    vec copies[PLANE_AXES + 1];
    if (__builtin_expect(from + count > s->previous + s->last_mix, 0)) {
        UNROLLED for (int a = 0; a < PLANE_AXES; a++) copies[a] = weights[a];
        return mix_to_the_end(s, from, count, copies, spared, to);
    }
    _Pragma("GCC unroll 32") for (int c = 0; c < CORNERS; c++) offsets[c] = s->plane_offset[c];
    do store(to + i, mix_planes(offsets, from + i, weights, spared, ALL_LANES));
    while ((i += LANES) < count);
}

#if HAS_STEMS
/* Along the last plane axis, the successors on the others stay. Returns -1 if there is no room. */
INLINE int stem_of(Backup *s, const Plane *plane, ptrdiff_t offset) {
    for (int i = 0; i < s->stem_count; i++)
        if (s->stems[i].offset == offset && same_weights(s->stems[i].weight, plane->weight, PLANE_AXES - 1)) return i;
    if (s->stem_count == s->stem_capacity) return -1;
    Stem *stem = s->stems + s->stem_count;
    stem->offset = offset, memcpy(stem->weight, plane->weight, sizeof stem->weight);
    for (int i = 0; i < STEM_PLANES; i++) stem->node[i] = -1;
    return s->stem_count++;
}

INLINE int blend_from_stem(Backup *s, const Plane *plane, const vec *weights, real *to) {
    ptrdiff_t size = s->plane_size, cell = plane->cell[PLANE_AXES - 1], offset = plane->offset - cell * size;
    int stem = stem_of(s, plane, offset);
    if (stem < 0) return 0;
    real *ends[2];
    _Pragma("GCC unroll 1") for (int side = 0; side < 2; side++) {
        ptrdiff_t node = cell + side, slot = node & (STEM_PLANES - 1), *held = s->stems[stem].node + slot;
        ends[side] = s->stem_planes + (stem * STEM_PLANES + slot) * s->blend_size;
        if (*held != node) mix_run(s, s->previous + offset + node * size, size, weights, 1, ends[side]), *held = node;
    }
    for (ptrdiff_t i = 0; i < size; i += LANES) store(to + i, lerp(load(ends[0] + i), load(ends[1] + i), weights[0]));
    return 1;
}
#endif

INLINE void blend_plane(Backup *s, const Plane *plane, real *to) {
    vec weights[PLANE_AXES + 1];
    spread_weights(plane->weight, 1, weights);
#if HAS_STEMS
    if (blend_from_stem(s, plane, weights, to)) return;
#endif
    mix_run(s, plane->values, s->plane_size, weights, 0, to);
}

/* Interpolate within a plane, from windows that start at `base` or else from the offsets `at`. */
INLINE vec interpolate(
    const Backup *s, const Plane *plane, const int unblended, const vec *t,
    const int windowed, ptrdiff_t base, ints lanes, const ptrdiff_t *at
) {
    vec rows[ROWS], weights[PLANE_AXES + 1];
    if (unblended) spread_weights(plane->weight, 1, weights);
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
INLINE vec read_within(const Backup *s, const Plane *plane, const int unblended, const Landing *landing) {
    const vec *t = landing->t;
    ints offsets = landing->offsets;
#if WINDOWS && INTERPOLATES
    int32_t base = fewer(landing->offsets[0], s->window_limit);
    if (__builtin_expect(bits(within(offsets - base, LANES)) == ALL_LANES && s->window_limit >= 0, 1))
        return interpolate(s, plane, unblended, t, 1, base, offsets - base, NULL);
    /* With narrow vectors a gather is quicker than a second window. */
    unsigned starts = VECTOR_BYTES == 64 && s->window_limit >= 0 ? window_starts(offsets) : ALL_LANES;
    if (__builtin_popcount(starts) <= LANES / 4 + 1) {
        vec value = splat(0);
        for (; starts; starts &= starts - 1) {
            base = fewer(landing->offsets[__builtin_ctz(starts)], s->window_limit);
            vec part = interpolate(s, plane, unblended, t, 1, base, offsets - base, NULL);
            value = choose(within(offsets - base, LANES), part, value);
        }
        return value;
    }
#endif
    ptrdiff_t at[LANES];
    spread_offsets(s, landing, at);
    return INTERPOLATES ? interpolate(s, plane, unblended, t, 0, 0, offsets, at) : gather(plane->values, at);
}

RARE vec read_between_planes(const Backup *s, const Plane *plane, const Landing *landing) {
    return read_within(s, plane, PLANE_AXES, landing);
}

INLINE vec read_plane(const Backup *s, const Plane *plane, const Landing *landing) {
    return read_within(s, plane, BLENDS || !INTERPOLATES ? 0 : PLANE_AXES, landing);
}
