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
            if (OFFERS) plane->is_undefined |= !isfinite(position);
            else if (s->task->watch) watch_finite(s, pair, splat(position));
        }
        if (!s->task->previous) continue;
        plane->values = (const real *)s->task->previous + plane->offset + (plane->blended ? on_nodes : 0);
        for (int i = 0; i < blends && i < 32 && !plane->blended; i++) {
            const Plane *other = s->planes + owners[i];
            if (other->offset == plane->offset && !memcmp(other->weight, plane->weight, sizeof plane->weight))
                plane->values = other->values, plane->blended = plane->is_padded = 1;
        }
        if (!plane->blended) weigh_plane(s, plane);
        if (!plane->blended && blends < s->blend_capacity && s->plane_size >= LANES) {
            real *to = s->blends + blends * s->blend_size + s->reach;
            blend_plane(s, plane, to);
            plane->values = to, plane->blended = plane->is_padded = 1;
            owners[blends++ % 32] = pair;
        }
    }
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
