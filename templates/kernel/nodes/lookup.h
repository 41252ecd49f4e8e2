/* The last layer's value at a vector of successors.
 *
 * Every path blends the same numbers in the same order, so the result does not depend on which one
 * is taken, and so not on how the grid is split among threads or machines.
 */
#pragma once
#include "beyond.h"
#include "formulas.h"
#include "jumps.h"
#include "memo.h"
#include "planes.h"

INLINE Landing *landing_at(Backup *s, int i) { return s->landings + (LANDINGS ? s->landing_of[s->queue[i]] : i); }

/* The next batch of a search that tries every pair in turn. */
INLINE int queue_pairs(Backup *s) {
    int count = fewer(PAIRS - s->tried, BATCH);
    if (PAIRS > BATCH || !s->queue)
        for (int i = 0; i < fewer(PAIRS, BATCH); i++) s->pairs[i] = s->tried + i;
    s->queue = s->pairs, s->tried += count;
    return count;
}

RARE void watch_landing(Backup *s, int i) {
    if (MEMO_LANDS && s->fills) remember_landing(s, i, landing_at(s, i));
    for (int b = 0; b < FREE_AXES && (!MEMO_LANDS || s->computes); b++) watch_position(s, s->queue[i], PLANE_AXES + b, landing_at(s, i)->placed[b]);
    if (COSTS) watch_finite(s, s->queue[i], s->values[i]);
    if (LIMITS_INPUTS && plane_of(s, s->queue[i])->is_undefined) watch_finite(s, s->queue[i], splat(NAN));
}

/* `positions` are the successors of the batch's pair i along the axes that span a plane, in cells. */
INLINE void land(Backup *s, int i, const vec *positions, vec cost) {
    Landing *landing = landing_at(s, i);
    if (COSTS) s->values[i] = cost;
    if (LANDINGS) {
        unsigned bit = 1u << s->landing_of[s->queue[i]];
        if (s->landed & bit) return;
        s->landed |= s->watch ? 0 : bit;
    }
    if (MEMO_LANDS && !s->computes) {
        recall_landing(s, i, landing);
        if (__builtin_expect(s->watch, 0)) watch_landing(s, i);
        return;
    }
    vec placed[FREE_AXES], clamped[FREE_AXES];
    UNROLLED for (int b = 0; b < FREE_AXES; b++) placed[b] = positions[b];
    if (__builtin_expect(s->wraps, 0))
        UNROLLED for (int b = 0; b < FREE_AXES; b++) placed[b] = wrap(s->rulers + PLANE_AXES + b, placed[b]);
    unsigned_ints offsets = {0};
    UNROLLED for (int b = 0; b < FREE_AXES; b++) {
        const Ruler *r = s->rulers + PLANE_AXES + b;
        clamped[b] = clamp(r, placed[b]);
        unsigned_ints cells = (unsigned_ints)to_ints(INTERPOLATES ? clamped[b] : cell_of(clamped[b]));
        if (INTERPOLATES) landing->t[b] = weight_at(r, clamped[b]);
        if (STENCIL == 4 || CONSTRAINED) landing->cells[b] = cell_of(clamped[b]);
        offsets += b == FREE_AXES - 1 ? cells : cells * r->stride;
    }
    landing->offsets = (ints)offsets;
    if (__builtin_expect(s->plain, 1)) return;
    mask stays = equal(placed[0], clamped[0]);
    UNROLLED for (int b = 0; b < FREE_AXES; b++) landing->placed[b] = placed[b], stays &= equal(placed[b], clamped[b]);
    landing->strays = bits(stays) ^ ALL_LANES;
    if (__builtin_expect(s->watch, 0)) watch_landing(s, i);
}

/* See lowering/passage.py. It comes before the pair lands. */
INLINE void pass_by(Backup *s, int i, vec passage, vec arrival, vec admissible) {
    s->passages[i] = passage, s->arrivals[i] = arrival;
    if (LIMITS_INPUTS || CONSTRAINED) s->unwatched = s->idle | bits(at_most(admissible, splat(0)));
}

/* The successor of one lane. Along a discrete axis, it is the nearest mode. */
static void lane_state(const Backup *s, const Plane *plane, const vec *placed, int lane, double *z) {
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = s->setup->axes + a;
        double position = a < PLANE_AXES ? plane->cell[a] + plane->weight[a] + plane->past[a] : placed[a - PLANE_AXES][lane];
        z[axis->coordinate] = axis->modes ? axis->edges[(ptrdiff_t)fmin(fmax(position, 0), axis->modes - 1)] : axis->lo + position / axis->scale;
    }
}

RARE vec beyond_by_lanes(const Backup *s, const Plane *plane, const vec *placed, unsigned lanes, vec edge) {
    double past[AXES], z[AXES];
    vec free_past[FREE_AXES];
    for (int a = 0; a < PLANE_AXES; a++) past[a] = plane->past[a];
    for (int b = 0; b < FREE_AXES; b++) free_past[b] = past_edge(s->rulers + PLANE_AXES + b, placed[b]);
    for (; lanes; lanes &= lanes - 1) {
        int lane = __builtin_ctz(lanes);
        for (int b = 0; b < FREE_AXES; b++) past[PLANE_AXES + b] = free_past[b][lane];
        edge[lane] = (CONSTRAINED ? margin_beyond : value_beyond)(s->setup, past, edge[lane]);
        if (!LIMITS_INPUTS || edge[lane] > 0 || rule_beyond(s->setup, past) != CLAMP) continue;
        lane_state(s, plane, placed, lane, z);
        edge[lane] = past_dead_end(s->setup, z, s->task->k + 1, edge[lane]);
    }
    return edge;
}

/* `edge` was read where the successors are clamped. One rule and no walls, as is usual, need no lanes. */
INLINE vec beyond_grid(const Backup *s, const Plane *plane, const vec *placed, vec edge) {
    vec gap = splat(plane->beyond);
    UNROLLED for (int b = 0; b < FREE_AXES; b++) gap += v_abs(past_edge(s->rulers + PLANE_AXES + b, placed[b]));
    mask beyond = below(splat(0), gap);
    if (s->setup->has_walls || s->outside == MIXED || CONSTRAINED || LIMITS_INPUTS)
        return bits(beyond) ? beyond_by_lanes(s, plane, placed, bits(beyond), edge) : edge;
    vec size = lesser(v_abs(edge), s->diameter);
    return choose(beyond, s->outside == UNSAFE ? greater(size, s->unit) : INTERPOLATES ? -size : splat(0), edge);
}

INLINE vec by_the_rules(const Backup *s, const Plane *plane, const Landing *landing, vec edge) {
    return s->has_rules && landing->strays | plane->beyond ? beyond_grid(s, plane, landing->placed, edge) : edge;
}

INLINE vec discount_of(const Backup *s, int i) { return s->discounts[DISCOUNT_VARIES ? i : 0]; }

#if !CONSTRAINED
INLINE void leave_lanes(Backup *s, ptrdiff_t vector, vec value) {
    if (s->undefined) count_undefined(s);
    if (!s->task->out) return;
    unsigned changed = write_lanes(s, (real *)s->task->out + s->out_at + vector * LANES, across_jumps(s, value), s->own, s->floor, s->live);
    if (SKIPS) s->changes |= changed;
}

/* The last layer's value where the batch's pair i has landed. */
INLINE vec look_up(Backup *s, int i) {
    const Landing *landing = landing_at(s, i);
    const Plane *plane = plane_of(s, s->queue[i]);
    vec value;
    if (__builtin_expect(PLANE_AXES && plane->ready != s->visit, 0)) {
        prepare_plane(s, s->queue[i]);
        if (BLENDS && !plane->blended) {
            value = read_between_planes(s, plane, landing);
            return COSTS ? value : by_the_rules(s, plane, landing, value);
        }
    }
    value = read_plane(s, plane, landing);
    return COSTS ? value : by_the_rules(s, plane, landing, value);
}

/* What the batch's pair i comes to, if the last layer has `next` at its successor. */
INLINE vec pair_value(const Backup *s, int i, vec next, vec cost) {
    if (SCALED_SETS) { /* a loss must not shrink to 0, which is a win */
        vec least = choose(below(splat(0), next), splat(BY_PRECISION(1e-30, 1e-300)), splat(-1e30));
        next = greater(lesser(discount_of(s, i) * next, splat(1e30)), least);
    }
    if (HAS_PASSAGE) next = lesser(s->arrivals[i], greater(next, s->passages[i]));
    return COSTS ? madd(discount_of(s, i), next, cost) : next;
}
#endif
