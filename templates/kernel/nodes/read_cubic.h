/* Cubic reads, by the rule of stencil.h: first along the plane axes, and then within the plane. */
#pragma once
#include "channels.h"

INLINE void weigh_plane(const Backup *s, Plane *plane) {
    double t[PLANE_AXES + 1];
    for (int a = 0; a < PLANE_AXES; a++)
        t[a] = plane->weight[a];
    plane->sum = cubic_terms(s->setup->axes, PLANE_AXES, plane->cell, t, plane->terms);
}

/* Nodes of a plane that lies between layers of nodes: adjacent ones from `from` on, or those `at`.
 */
INLINE vec blend_nodes(const Plane *plane, const real *from, const ptrdiff_t *at) {
    vec sum = splat(0);
    vec least = splat(INFINITY);
    vec most = -least;
    for (int c = 0; c < plane->sum.count; c++) {
        const Term *term = plane->terms + c;
        vec nodes = at ? gather(from + term->offset, at) : load(from + term->offset);
        sum = madd(splat(term->weight), nodes, sum);
        if (c < plane->sum.corners) {
            least = lesser(least, nodes);
            most = greater(most, nodes);
        }
    }
    return lesser(greater(sum, least), most);
}

static void blend_plane(const Backup *s, const Plane *plane, real *to) {
    for (ptrdiff_t i = 0, last = s->shape.plane_size - LANES; i < last + LANES; i += LANES) {
        store(to + (i < last ? i : last),
              blend_nodes(plane, plane->values + (i < last ? i : last), NULL));
    }
    memset(to - reach_of(s), 0, reach_of(s) * sizeof(real));
    memset(to + s->shape.plane_size, 0, (reach_of(s) + LANES) * sizeof(real));
}

RARE vec blend_rarely(const Plane *plane, const real *from, const ptrdiff_t *at) {
    return blend_nodes(plane, from, at);
}

/* One vector of reads within a plane. */
typedef struct {
    vec lower[FREE_AXES],
        upper[FREE_AXES]; /* the weights of the second differences at a cell's ends */
    ints lanes;           /* for windows: where each lane is, from `base` */
    ptrdiff_t base;
    /* For gathers: each lane's cell, and that moved one node down and one node up along each axis.
     */
    ptrdiff_t at[LANES], before[FREE_AXES][LANES], after[FREE_AXES][LANES];
} Stencils;

/* The nodes `offset` from each cell's corner, and `way` (-1, 0 or 1) nodes on along the free axis
 * b. Past an edge a window holds other nodes, which have the weight 0. */
INLINE vec nodes_at(const Backup *s, const Plane *plane, const Stencils *c, const int windowed,
                    const int blended, ptrdiff_t offset, int b, int way) {
    const real *from = plane->values + offset;
#if WINDOWS
    if (windowed) {
        from += c->base + way * (b == FREE_AXES - 1 ? 1 : s->setup->axes[PLANE_AXES + b].stride);
        return pick_from(blended ? load(from) : blend_rarely(plane, from, NULL), c->lanes);
    }
#endif
    const ptrdiff_t *at = way < 0 ? c->before[b] : way ? c->after[b] : c->at;
    return blended ? gather(from, at) : blend_rarely(plane, from, at);
}

/* The same, together with the next node along the last axis. */
INLINE void pair_at(const Backup *s, const Plane *plane, const Stencils *c, const int windowed,
                    const int blended, ptrdiff_t offset, int b, int way, vec *low, vec *high) {
    if (!windowed && blended) {
        gather_pairs(plane->values + offset,
                     way < 0 ? c->before[b]
                     : way   ? c->after[b]
                             : c->at,
                     low, high);
        return;
    }
    *low = nodes_at(s, plane, c, windowed, blended, offset, b, way);
    *high = nodes_at(s, plane, c, windowed, blended, offset + 1, b, way);
}

INLINE vec bend(const Stencils *c, int b, vec before, vec low, vec high, vec after) {
    vec rise = high - low;
    return madd(c->lower[b], rise - (low - before), c->upper[b] * (after - high - rise));
}

/* Of a cell's two ends, one with the weight 0 has no say in its range. */
INLINE vec least_of(vec low, vec high, vec t) {
    return lesser(choose(equal(t, splat(1)), high, low), choose(equal(t, splat(0)), low, high));
}
INLINE vec most_of(vec low, vec high, vec t) {
    return greater(choose(equal(t, splat(1)), high, low), choose(equal(t, splat(0)), low, high));
}

INLINE vec interpolate(const Backup *s, const Plane *plane, const Stencils *c, const vec *t,
                       const int windowed, const int blended) {
    const int along = FREE_AXES - 1;
    vec straight[ROWS], curved[ROWS], least[ROWS], most[ROWS], low, high;
    _Pragma("GCC unroll 4")
    for (int r = 0; r < ROWS; r++) {
        ptrdiff_t row = r ? s->shape.row_offset[r] : 0;
        pair_at(s, plane, c, windowed, blended, row, along, 0, &low, &high);
        vec before = nodes_at(s, plane, c, windowed, blended, row, along, -1);
        vec after = nodes_at(s, plane, c, windowed, blended, row + 1, along, 1);
        straight[r] = lerp(low, high, t[along]);
        curved[r] = straight[r] + bend(c, along, before, low, high, after);
        least[r] = least_of(low, high, t[along]);
        most[r] = most_of(low, high, t[along]);
    }
    _Pragma("GCC unroll 2")
    for (int b = 0; b < along; b++) {
        _Pragma("GCC unroll 2")
        for (int line = 0; line < ROWS / 2; line++) {
            int lo = line + (line >> b << b);
            int hi = lo + (1 << b);
            pair_at(s, plane, c, windowed, blended, lo ? s->shape.row_offset[lo] : 0, b, -1, &low,
                    &high);
            vec before = lerp(low, high, t[along]);
            pair_at(s, plane, c, windowed, blended, s->shape.row_offset[hi], b, 1, &low, &high);
            vec added = bend(c, b, before, straight[lo], straight[hi], lerp(low, high, t[along]));
            curved[lo] += added;
            curved[hi] += added;
        }
    }
    UNROLLED
    for (int b = along - 1; b >= 0; b--) {
        _Pragma("GCC unroll 4")
        for (int r = 0; r < 1 << b; r++) {
            least[r] = least_of(least[r], least[r + (1 << b)], t[b]);
            most[r] = most_of(most[r], most[r + (1 << b)], t[b]);
            curved[r] = lerp(curved[r], curved[r + (1 << b)], t[b]);
        }
    }
    return lesser(greater(curved[0], least[0]), most[0]);
}

/* Returns the lanes whose stencil crosses the seam of a periodic axis. */
INLINE unsigned weigh_cells(const Backup *s, const Landing *landing, Stencils *c) {
    unsigned at_seam = 0;
    UNROLLED
    for (int b = 0; b < FREE_AXES; b++) {
        at_seam |= weigh_bends(s->rulers + PLANE_AXES + b, landing->t[b], landing->cells[b],
                               c->lower + b, c->upper + b);
    }
    return at_seam;
}

RARE vec read_scattered(const Backup *s, const Plane *plane, const Landing *landing) {
    Stencils c;
    weigh_cells(s, landing, &c);
    spread_offsets(s, landing, c.at);
    for (int b = 0; b < FREE_AXES; b++) {
        const Axis *axis = s->setup->axes + PLANE_AXES + b;
        EACH_LANE {
            c.before[b][lane] = c.at[lane] + step_before(axis, landing->cells[b][lane]);
            c.after[b][lane] = c.at[lane] + step_after(axis, landing->cells[b][lane]);
        }
    }
    return interpolate(s, plane, &c, landing->t, 0, !PLANE_AXES || plane->blended);
}

#if WINDOWS
/* Returns 0 if the successors scatter, or if a window would leave the plane. */
INLINE int read_windows(const Backup *s, const Plane *plane, const Landing *landing,
                        const int blended, vec *value) {
    ints offsets = landing->offsets;
    Stencils c;
    if (weigh_cells(s, landing, &c) || !is_compact(s)) return 0;
    unsigned starts = bits(within(offsets - landing->offsets[0], LANES)) == ALL_LANES
                          ? 1
                          : window_starts(offsets);
    if (__builtin_popcount(starts) > LANES / 4 + 1) return 0;
    for (*value = splat(0); starts; starts &= starts - 1) {
        int32_t base = landing->offsets[__builtin_ctz(starts)];
        if (!plane->is_padded && (base < reach_of(s) || base > s->shape.window_limit - reach_of(s)))
            return 0;
        c.base = base;
        c.lanes = offsets - base;
        *value = choose(within(c.lanes, LANES), interpolate(s, plane, &c, landing->t, 1, blended),
                        *value);
    }
    return 1;
}
#endif

INLINE Reading read_within(const Backup *s, const Plane *plane, const int blended,
                           const Landing *landing) {
    Reading value;
#if WINDOWS
    if (read_windows(s, plane, landing, blended, value.of)) return value;
#endif
    value.of[0] = read_scattered(s, plane, landing);
    return value;
}

RARE Reading read_between_planes(const Backup *s, const Plane *plane, const Landing *landing) {
    return read_within(s, plane, 0, landing);
}
INLINE Reading read_plane(const Backup *s, const Plane *plane, const Landing *landing) {
    return read_within(s, plane, 1, landing);
}
