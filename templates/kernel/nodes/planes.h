/* Where each pair of inputs takes the current plane, and the blends of the planes that are read. */
#pragma once
#include "positions.h"
#if CONSTRAINED
#include "read_constrained.h"
#elif STENCIL == 4
#include "read_cubic.h"
#else
#include "read_linear.h"
#endif

/* For a block of pairs: the cells, the weights, and how far beyond the grid they are, or NaN. */
INLINE void place_plane(Backup *s, ptrdiff_t block, int axis, vec position) {
    const Ruler *r = s->rulers + axis;
    position = wrap(r, position);
    vec clamped = clamp(r, position);
    store(placing(s, block * LANES, axis, CELL), cell_of(clamped));
    store(placing(s, block * LANES, axis, WEIGHT), INTERPOLATES ? weight_at(r, clamped) : splat(0));
    if (s->has_rules || s->task->watch)
        store(placing(s, block * LANES, axis, PAST), choose(is_finite(position), past_edge(r, position), splat(NAN)));
}

INLINE Plane *plane_of(const Backup *s, ptrdiff_t pair) { return s->planes + (PLANE_AXES ? pair : 0); }

RARE void fill_plane(Backup *s, ptrdiff_t pair) {
    Plane *plane = plane_of(s, pair);
    ptrdiff_t on_nodes = 0, offset = 0;
    int is_whole = BLENDS || !INTERPOLATES || !PLANE_AXES, beyond = 0, is_undefined = 0;
    UNROLLED for (int a = 0; a < PLANE_AXES; a++) {
        real weight = plane->weight[a] = *placing(s, pair, a, WEIGHT);
        ptrdiff_t stride = s->setup->axes[a].stride;
        offset += (plane->cell[a] = *placing(s, pair, a, CELL)) * stride, on_nodes += (weight == 1) * stride;
        is_whole &= (weight == 0) | (weight == 1);
    }
    for (int a = 0; a < PLANE_AXES && (s->has_rules || s->task->watch); a++) {
        real past = plane->past[a] = *placing(s, pair, a, PAST);
        beyond |= past != 0, is_undefined |= past != past;
    }
    plane->offset = offset, plane->blended = is_whole, plane->is_padded = 0;
    plane->beyond = beyond, plane->is_undefined = is_undefined, plane->placed = s->visit;
    if (is_whole || !BLENDS) plane->ready = s->visit;
    if (!s->previous) return;
    plane->values = s->previous + offset + is_whole * on_nodes;
    if (!is_whole) weigh_plane(s, plane);
}

INLINE void enter_plane(Backup *s) {
    s->visit++, s->blend_count = s->plane_number = 0;
    if (STEMS && s->index[PLANE_AXES - HAS_STEMS] == s->task->start[PLANE_AXES - HAS_STEMS]) s->stem_count = 0;
    UNROLLED for (int a = 0; a < PLANE_AXES; a++) s->plane_number += s->index[a] * s->plane_stride[a];
    UNROLLED for (int a = PLANE_AXES; a < AXES; a++) s->index[a] = s->task->start[a];
    if (!PLANE_AXES) fill_plane(s, 0);
    for (ptrdiff_t pair = 0; PLANE_AXES && s->task->watch && pair < PAIRS; pair++) {
        fill_plane(s, pair);
        if (!LIMITS_INPUTS && s->planes[pair].is_undefined) watch_finite(s, pair, splat(NAN));
    }
    find_unsettled(s);
}

/* A plane between layers of nodes is blended once, for all the pairs that have it. */
RARE void prepare_plane(Backup *s, ptrdiff_t pair) {
    Plane *plane = plane_of(s, pair);
    if (plane->placed != s->visit) fill_plane(s, pair);
    if (!BLENDS || plane->blended) return;
    const real *values = NULL;
    for (int i = 0; FREE_AXES > 1 && !values && i < fewer(s->blend_count, TWINS); i++)
        if (s->blended[i]->offset == plane->offset && same_weights(s->blended[i]->weight, plane->weight, PLANE_AXES))
            values = s->blended[i]->values;
    if (!values) {
        if (s->blend_count == s->blend_capacity) return;
        if (s->blend_count < TWINS) s->blended[s->blend_count] = plane;
        real *to = s->blends + s->blend_count++ * s->blend_size + s->reach;
        blend_plane(s, plane, to);
        values = to;
    }
    plane->values = values, plane->blended = plane->is_padded = 1, plane->ready = s->visit;
}
