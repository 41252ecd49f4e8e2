/* The last layer's value at a vector of successors.
 *
 * Every path blends the same numbers in the same order, so the result does not depend on which one
 * is taken, and so not on how the grid is split among threads or machines.
 */
#pragma once
#include "beyond.h"
#if GUARDED
#include "read_guarded.h"
#elif STENCIL == 4
#include "read_cubic.h"
#else
#include "read_linear.h"
#endif

static void end(Backup *s) {
    s->report->change = greatest_lane(s->change), s->report->size = greatest_lane(s->size);
    free(s->memory);
}

INLINE real *placing_of(const Backup *s, size_t pair, int axis) {
    return s->plane_positions + (pair / LANES * PLANE_AXES + axis) * PLACINGS * LANES + pair % LANES;
}

/* For a block of pairs: the cells, the weights, and how far beyond the grid they are, or NaN. */
INLINE void place_plane(Backup *s, ptrdiff_t block, int axis, vec position) {
    const Ruler *r = s->rulers + axis;
    real *to = placing_of(s, block * LANES, axis);
    position = wrap(r, position);
    vec clamped = clamp(r, position);
    store(to, cell_of(clamped)), store(to + LANES, INTERPOLATES ? weight_at(r, clamped) : splat(0));
    store(to + 2 * LANES, choose(is_finite(position), past_edge(r, position), splat(NAN)));
}

/* Find each pair's plane. */
static void enter_plane(Backup *s) {
    enum { COMPARED = FREE_AXES > 1 ? 32 : 0 };
    ptrdiff_t distinct = 0, owners[COMPARED + 1];
    s->blend_count = s->plane_number = 0;
    for (int a = 0; a < PLANE_AXES; a++) s->plane_number += s->index[a] * s->plane_stride[a];
    for (int a = PLANE_AXES; a < AXES; a++) s->index[a] = s->task->start[a];
    for (ptrdiff_t pair = 0; pair < PAIRS; pair++) {
        Plane *plane = s->planes + pair;
        ptrdiff_t on_nodes = 0, offset = 0;
        int is_whole = 1, beyond = 0, is_undefined = 0;
        UNROLLED for (int a = 0; a < PLANE_AXES; a++) {
            const real *placing = placing_of(s, pair, a);
            real weight = plane->weight[a] = placing[LANES], past = plane->past[a] = placing[2 * LANES];
            ptrdiff_t stride = s->setup->axes[a].stride;
            offset += (plane->cell[a] = placing[0]) * stride, on_nodes += (weight == 1) * stride;
            is_whole &= (weight == 0) | (weight == 1), beyond |= past != 0, is_undefined |= past != past;
        }
        plane->offset = offset, plane->blended = is_whole, plane->beyond = beyond, plane->is_undefined = is_undefined;
        plane->is_padded = 0, plane->twin = pair;
        if (!OFFERS && is_undefined && s->task->watch) watch_finite(s, pair, splat(NAN));
        if (!s->task->previous) continue;
        plane->values = (const real *)s->task->previous + offset + is_whole * on_nodes;
        if (is_whole) continue;
        weigh_plane(s, plane);
        for (int i = 0; i < distinct; i++) {
            const Plane *other = s->planes + owners[i];
            if (other->offset == offset && !memcmp(other->weight, plane->weight, PLANE_AXES * sizeof(real))) plane->twin = owners[i];
        }
        if (plane->twin == pair && distinct < COMPARED) owners[distinct++] = pair;
    }
    find_unsettled(s);
}

/* A plane between two layers of nodes is blended when the search first reads it. */
INLINE void blend_if_room(Backup *s, Plane *plane) {
    Plane *first = s->planes + plane->twin;
    if (!first->blended) {
        if (s->blend_count == s->blend_capacity) return;
        real *to = s->blends + s->blend_count++ * s->blend_size + s->reach;
        blend_plane(s, first, to);
        first->values = to, first->blended = first->is_padded = 1;
    }
    plane->values = first->values, plane->blended = plane->is_padded = 1;
}

INLINE real *queued_row(Backup *s, int i) { return row_of(s, s->queue[i]); }

/* `positions` are the successors of the batch's pair i along the axes that span a plane, in cells. */
INLINE void land(Backup *s, int i, const vec *positions, vec cost) {
    Landing *landing = s->batch + i;
    vec placed[FREE_AXES];
    UNROLLED for (int b = 0; b < FREE_AXES; b++) placed[b] = positions[b];
    if (COSTS) landing->value = GUARDED ? choose(is_finite(cost), cost, splat(0)) : cost;
    if (__builtin_expect(!s->plain, 0)) {
        s->gaps[i] = splat(s->planes[s->queue[i]].beyond);
        UNROLLED for (int b = 0; b < FREE_AXES; b++) {
            const Ruler *r = s->rulers + PLANE_AXES + b;
            placed[b] = wrap(r, placed[b]);
            s->gaps[i] += v_abs(s->past[i][b] = past_edge(r, placed[b]));
            if (s->watch) watch_position(s, s->queue[i], PLANE_AXES + b, placed[b]);
            if (STENCIL < 4 && !s->compact) s->cells[i][b] = cell_of(clamp(r, placed[b]));
        }
        if (COSTS && s->watch) watch_finite(s, s->queue[i], cost);
        if (OFFERS && s->watch && s->planes[s->queue[i]].is_undefined) watch_finite(s, s->queue[i], splat(NAN));
    }
    unsigned_ints offsets = {0};
    UNROLLED for (int b = 0; b < FREE_AXES; b++) {
        const Ruler *r = s->rulers + PLANE_AXES + b;
        vec clamped = clamp(r, placed[b]);
        unsigned_ints cells = (unsigned_ints)to_ints(INTERPOLATES ? clamped : cell_of(clamped));
        if (INTERPOLATES) landing->t[b] = weight_at(r, clamped);
        if (STENCIL == 4 || GUARDED) s->cells[i][b] = cell_of(clamped);
        offsets += b == FREE_AXES - 1 ? cells : cells * r->stride;
    }
    landing->offsets = (ints)offsets;
}

/* See lowering/passage.py. It comes before the pair lands. */
INLINE void pass_by(Backup *s, int i, vec passage, vec arrival, vec offered) {
    s->passages[i] = passage, s->arrivals[i] = arrival;
    if (OFFERS || GUARDED) s->unwatched = s->idle | bits(at_most(offered, splat(0)));
}

RARE vec beyond_by_lanes(const Backup *s, int i, vec edge) {
    double past[AXES];
    for (int a = 0; a < PLANE_AXES; a++) past[a] = s->planes[s->queue[i]].past[a];
    for (unsigned lanes = bits(below(splat(0), s->gaps[i])); lanes; lanes &= lanes - 1) {
        int lane = __builtin_ctz(lanes);
        for (int b = 0; b < FREE_AXES; b++) past[PLANE_AXES + b] = s->past[i][b][lane];
        edge[lane] = (GUARDED ? margin_beyond : value_beyond)(s->setup, past, edge[lane]);
    }
    return edge;
}

/* `edge` was read at the clamped successors. One rule and no walls, as is usual, need no lanes. */
INLINE vec beyond_grid(const Backup *s, int i, vec edge) {
    mask beyond = below(splat(0), s->gaps[i]);
    if (s->setup->has_walls || s->outside == MIXED || (GUARDED && s->outside != CLAMP))
        return bits(beyond) ? beyond_by_lanes(s, i, edge) : edge;
    if (s->outside == CLAMP) return edge;
    vec size = lesser(v_abs(edge), s->diameter);
    return choose(beyond, s->outside == UNSAFE ? greater(size, s->unit) : INTERPOLATES ? -size : splat(0), edge);
}

INLINE vec discounted(const Backup *s, int i, vec value) {
    return madd(s->discounts[DISCOUNT_VARIES ? i : 0], value, s->batch[i].value);
}
