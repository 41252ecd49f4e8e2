/* Multilinear interpolation along the plane axes, of a whole plane or row at once. */
#pragma once
#include "channels.h"

#define CORNERS (1 << PLANE_AXES)

INLINE void weigh_plane(const Backup *s, Plane *plane) {}

/* The first plane axis is blended first, so that a stem is a part of the whole. */
INLINE void spread_weights(const real *weight, ptrdiff_t stride, vec *weights) {
    UNROLLED
    for (int a = 0; a < PLANE_AXES; a++)
        weights[PLANE_AXES - 1 - a] = splat(weight[a * stride]);
}

/* Adjacent nodes of the planes around `from`, blended along the plane axes but the last `spared`.
 */
INLINE Reading mix_planes(const ptrdiff_t *offsets, const real *from, const vec *weights,
                          const int spared, unsigned live) {
    Reading corners[CORNERS];
    _Pragma("GCC unroll 32")
    for (int c = 0; c < CORNERS >> spared; c++)
        corners[c] = with_shares(load_entries(from + (c ? ENTRY * offsets[c << spared] : 0), live));
    return fold_readings(corners, weights + spared, PLANE_AXES - spared, CHANNELS);
}

RARE void mix_to_the_end(const Backup *s, ptrdiff_t at, ptrdiff_t count, const vec *weights,
                         int spared, real *to, ptrdiff_t stride) {
    const ptrdiff_t *offsets = s->shape.plane_offset;
    for (ptrdiff_t i = 0; i < count; i += LANES) {
        const real *from = s->previous + ENTRY * (at + i);
        unsigned live = ALL_LANES >> more(i + LANES - count, 0);
        store_channels(to + i, stride,
                       HAS_STEMS && spared ? mix_planes(offsets, from, weights, HAS_STEMS, live)
                                           : mix_planes(offsets, from, weights, 0, live));
    }
}

/* The nodes from `at` on. `to` has room for whole vectors. They are also read whole, unless that
 * would leave the layer. */
INLINE void mix_run(const Backup *s, ptrdiff_t at, ptrdiff_t count, const vec *weights,
                    const int spared, real *to, ptrdiff_t stride) {
    const real *from = s->previous + ENTRY * at;
    ptrdiff_t offsets[CORNERS];
    ptrdiff_t i = 0;
    vec copies[PLANE_AXES + 1];
    if (__builtin_expect(at + count + LANES + s->shape.plane_offset[CORNERS - 1] > s->shape.nodes,
                         0)) {
        UNROLLED
        for (int a = 0; a < PLANE_AXES; a++)
            copies[a] = weights[a];
        return mix_to_the_end(s, at, count, copies, spared, to, stride);
    }
    _Pragma("GCC unroll 32")
    for (int c = 0; c < CORNERS; c++)
        offsets[c] = s->shape.plane_offset[c];
    do {
        store_channels(to + i, stride,
                       mix_planes(offsets, from + ENTRY * i, weights, spared, ALL_LANES));
    } while ((i += LANES) < count);
}

#if HAS_STEMS
/* Along the last plane axis, the successors on the others stay. Returns -1 if there is no room. */
INLINE int stem_of(Blends *blends, const Plane *plane, ptrdiff_t offset) {
    for (int i = 0; i < blends->stem_count; i++) {
        if (blends->stems[i].offset == offset &&
            same_weights(blends->stems[i].weight, plane->weight, PLANE_AXES - 1)) {
            return i;
        }
    }
    if (blends->stem_count == blends->stem_capacity) return -1;
    Stem *stem = blends->stems + blends->stem_count;
    stem->offset = offset;
    memcpy(stem->weight, plane->weight, sizeof stem->weight);
    for (int i = 0; i < STEM_PLANES; i++)
        stem->node[i] = -1;
    return blends->stem_count++;
}

INLINE int blend_from_stem(Backup *s, const Plane *plane, const vec *weights, real *to) {
    Blends *blends = &s->blends;
    ptrdiff_t size = s->shape.plane_size;
    ptrdiff_t stride = blends->size;
    ptrdiff_t cell = plane->cell[PLANE_AXES - 1];
    ptrdiff_t offset = plane->offset - cell * size;
    int stem = stem_of(blends, plane, offset);
    if (stem < 0) return 0;
    real *ends[2];
    _Pragma("GCC unroll 1")
    for (int side = 0; side < 2; side++) {
        ptrdiff_t node = cell + side;
        ptrdiff_t slot = node & (STEM_PLANES - 1);
        ptrdiff_t *held = blends->stems[stem].node + slot;
        ends[side] = blends->stem_planes + (stem * STEM_PLANES + slot) * CHANNELS * stride;
        if (*held != node) {
            mix_run(s, offset + node * size, size, weights, 1, ends[side], stride);
            *held = node;
        }
    }
    for (ptrdiff_t i = 0; i < size; i += LANES) {
        store_channels(to + i, stride,
                       lerp_channels(load_channels(ends[0] + i, stride),
                                     load_channels(ends[1] + i, stride), weights[0]));
    }
    return 1;
}
#endif

INLINE void blend_plane(Backup *s, const Plane *plane, real *to) {
    vec weights[PLANE_AXES + 1];
    spread_weights(plane->weight, 1, weights);
#if HAS_STEMS
    if (blend_from_stem(s, plane, weights, to)) return;
#endif
    mix_run(s, plane->offset, s->shape.plane_size, weights, 0, to, s->blends.size);
}

#if AVERAGES
INLINE real chance_of(const Backup *s, ptrdiff_t reply) {
    return s->setup->probabilities[reply] * *placing(s, reply, PLANE_AXES, WEIGHT);
}

/* The expected value over the planes that the disturbances lead to, and the worst margin. */
RARE void average_planes(const Backup *s, real *to) {
    ptrdiff_t size = s->shape.plane_size;
    ptrdiff_t stride = s->blends.size;
    Reading none = {{{0}}};
    none.of[ENTRY - 1] = splat(CONSTRAINED ? -INFINITY : 0);
    for (ptrdiff_t i = 0; i < size; i += LANES)
        store_channels(to + i, stride, none);
    for (ptrdiff_t reply = 0; reply < PLANES; reply++) {
        const Plane *plane = s->planes + reply;
        vec weights[PLANE_AXES + 1];
        vec chance = splat(chance_of(s, reply));
        spread_weights(plane->weight, 1, weights);
        for (ptrdiff_t i = 0; i < size && chance[0]; i += LANES) {
            const real *from = s->previous + ENTRY * (plane->offset + i);
            Reading own = by_shares(s, mix_planes(s->shape.plane_offset, from, weights, 0,
                                                  ALL_LANES >> more(i + LANES - size, 0)));
            Reading sum = load_channels(to + i, stride);
            sum.of[0] = madd(chance, own.of[0], sum.of[0]);
            if (CONSTRAINED) sum.of[ENTRY - 1] = greater(sum.of[ENTRY - 1], own.of[ENTRY - 1]);
            store_channels(to + i, stride, with_shares(sum));
        }
    }
}
#endif
