/* Where each pair of inputs takes the current plane, and the blends of the planes that are read. */
#pragma once
#include "channels.h"
#if STENCIL < 4
#include "read_linear.h"
#elif CONSTRAINED
#include "read_cubic_constrained.h"
#else
#include "read_cubic.h"
#endif

/* For a block of pairs: the cells, the weights, and how far beyond the grid they are, or NaN. */
INLINE void place_plane(Backup *s, ptrdiff_t block, int axis, vec position) {
    const Ruler *r = s->rulers + axis;
    position = wrap(r, position);
    vec clamped = clamp(r, position);
    store(placing(s, block * LANES, axis, CELL), cell_of(clamped));
    store(placing(s, block * LANES, axis, WEIGHT), INTERPOLATES ? weight_at(r, clamped) : splat(0));
    if (s->has_rules || s->task->watch) {
        store(placing(s, block * LANES, axis, PAST),
              choose(is_finite(position), past_edge(r, position), splat(NAN)));
    }
}

/* For a block of disturbances whose planes are averaged. */
INLINE void place_chance(Backup *s, ptrdiff_t block, vec chance) {
    store(placing(s, block * LANES, PLANE_AXES, WEIGHT), chance);
}

RARE void fill_plane(Backup *s, ptrdiff_t number) {
    Plane *plane = s->planes + number;
    ptrdiff_t on_nodes = 0;
    ptrdiff_t offset = 0;
    /* A plane of nodes serves as a blend, unless that has more channels. */
    int is_whole = BLENDS ? !CONSTRAINED : !INTERPOLATES || !PLANE_AXES;
    int beyond = 0;
    int is_undefined = 0;
    UNROLLED
    for (int a = 0; a < PLANE_AXES; a++) {
        real weight = plane->weight[a] = *placing(s, number, a, WEIGHT);
        ptrdiff_t stride = s->setup->axes[a].stride;
        offset += (plane->cell[a] = *placing(s, number, a, CELL)) * stride;
        on_nodes += (weight == 1) * stride;
        is_whole &= (weight == 0) | (weight == 1);
    }
    for (int a = 0; a < PLANE_AXES && (s->has_rules || s->task->watch); a++) {
        real past = plane->past[a] = *placing(s, number, a, PAST);
        beyond |= past != 0;
        is_undefined |= past != past;
    }
    plane->offset = offset;
    plane->blended = is_whole;
    plane->is_padded = 0;
    plane->beyond = beyond;
    plane->is_undefined = is_undefined;
    plane->placed = s->visit;
    if (is_whole || !BLENDS) plane->ready = s->visit;
    if (!s->previous) return;
    plane->values = s->previous + ENTRY * (offset + is_whole * on_nodes);
    if (!is_whole) weigh_plane(s, plane);
}

INLINE void enter_plane(Backup *s) {
    s->visit++;
    s->blends.count = 0;
    if (STEMS && s->index[PLANE_AXES - HAS_STEMS] == s->task->start[PLANE_AXES - HAS_STEMS])
        s->blends.stem_count = 0;
    find_unsettled(s);
#if AVERAGES
    /* The first plane stands for them all. */
    for (ptrdiff_t reply = 0; reply < PLANES; reply++)
        fill_plane(s, reply);
    if (s->previous && !stays(s)) average_planes(s, s->blends.planes);
    s->planes->values = s->blends.planes;
    s->planes->blended = 1;
    s->planes->ready = s->visit;
#endif
}

INLINE Plane *plane_of(Backup *s, ptrdiff_t pair) {
    ptrdiff_t number = PLANE_AXES && !AVERAGES ? pair : 0;
    if (s->planes[number].placed != s->visit) fill_plane(s, number);
    return s->planes + number;
}

/* A plane between layers of nodes is blended once, for all the pairs that have it. */
RARE void find_blend(Backup *s, Plane *plane) {
    Blends *blends = &s->blends;
    const real *values = NULL;
    for (int i = 0; HAS_ROWS && !values && i < fewer(blends->count, TWINS); i++) {
        if (blends->owners[i]->offset == plane->offset &&
            same_weights(blends->owners[i]->weight, plane->weight, PLANE_AXES)) {
            values = blends->owners[i]->values;
        }
    }
    plane->ready = s->visit;
    if (!values) {
        if (blends->count == blends->capacity) return;
        if (blends->count < TWINS) blends->owners[blends->count] = plane;
        real *to = blends->planes + blends->count++ * CHANNELS * blends->size + reach_of(s);
        blend_plane(s, plane, to);
        values = to;
    }
    plane->values = values;
    plane->blended = plane->is_padded = 1;
}
