/* Cubic reads of a constrained cost and its margin, by the rule of stencil.h.
 *
 * A cost that would be read from an infeasible node is read linearly, by `fitted_cost`.
 */
#pragma once
#include "channels.h"

#define CORNERS (1 << AXES)

/* There are no plane axes. */
INLINE void weigh_plane(const Backup *s, Plane *plane) {}
INLINE void blend_plane(const Backup *s, const Plane *plane, real *to) {}

typedef struct {
    vec cost, margin;
} Entry;

INLINE Entry entries_at(const Backup *s, ptrdiff_t offset, const ptrdiff_t *at) {
    Entry entry;
    gather_pairs(s->previous + ENTRY * offset, at, &entry.cost, &entry.margin);
    return entry;
}

/* Nodes of weight 0 have no say. */
INLINE vec worst_of(vec so_far, vec weight, vec number) {
    return choose(equal(weight, splat(0)), so_far, greater(so_far, number));
}

/* Adds each axis's cubic term to the multilinear `sum`. Returns the largest margin that it read. */
static vec add_bends(const Backup *s, const Landing *landing, const ptrdiff_t *at,
                     const ptrdiff_t *offsets, const vec *shares, const Entry *corners,
                     Entry *sum) {
    vec worst = splat(-INFINITY);
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = s->setup->axes + a;
        ptrdiff_t before[LANES], after[LANES];
        vec cell = landing->cells[a];
        vec lower, upper;
        weigh_bends(s->rulers + a, landing->t[a], cell, &lower, &upper);
        EACH_LANE {
            before[lane] = at[lane] + ENTRY * step_before(axis, cell[lane]);
            after[lane] = at[lane] + ENTRY * step_after(axis, cell[lane]);
        }
        for (int lo = 0; lo < CORNERS; lo++) {
            int hi = lo | 1 << a;
            if (hi == lo) continue;
            Entry down = entries_at(s, offsets[lo], before);
            Entry up = entries_at(s, offsets[hi], after);
            vec line = shares[lo] + shares[hi];
            vec below_lo = line * lower;
            vec above_hi = line * upper;
#define BEND(part)                                                                                 \
    below_lo *(down.part - 2 * corners[lo].part + corners[hi].part) +                              \
        above_hi *(corners[lo].part - 2 * corners[hi].part + up.part)
            sum->cost += BEND(cost);
            sum->margin += BEND(margin);
            worst = worst_of(worst_of(worst, below_lo, down.margin), above_hi, up.margin);
        }
    }
    return worst;
}

INLINE Entry read_entries(const Backup *s, const Landing *landing) {
    ptrdiff_t at[LANES];
    ptrdiff_t offsets[CORNERS] = {0};
    vec shares[CORNERS] = {splat(1)};
    Entry outer = {{0}, {0}};
    vec outer_share = splat(0);
    Entry corners[CORNERS];
    Entry sum = {{0}, {0}};
    Entry least = {splat(-INFINITY), splat(-INFINITY)};
    Entry most = least;
    spread_offsets(s, landing, at);
    EACH_LANE
        at[lane] *= ENTRY;
    UNROLLED
    for (int a = 0; a < AXES; a++) {
        for (int c = 0; c < 1 << a; c++) {
            offsets[c + (1 << a)] = offsets[c] + s->setup->axes[a].stride;
            shares[c + (1 << a)] = shares[c] * landing->t[a];
            shares[c] *= 1 - landing->t[a];
        }
    }
    _Pragma("GCC unroll 4")
    for (int c = 0; c < CORNERS; c++) {
        Entry corner = corners[c] = entries_at(s, offsets[c], at);
        vec share = choose(below(splat(0), corner.margin), shares[c], splat(0));
        sum.cost = madd(shares[c], corner.cost, sum.cost);
        sum.margin = madd(shares[c], corner.margin, sum.margin);
        outer.cost = madd(share, corner.cost, outer.cost);
        outer.margin = madd(share, corner.margin, outer.margin);
        outer_share += share;
        most.margin = worst_of(most.margin, shares[c], corner.margin);
        most.cost = worst_of(most.cost, shares[c], corner.cost);
        least = (Entry){worst_of(least.cost, shares[c], -corner.cost),
                        worst_of(least.margin, shares[c], -corner.margin)};
    }
    vec worst = most.margin;
    Entry linear = sum;
    worst = greater(worst, add_bends(s, landing, at, offsets, shares, corners, &sum));
    sum.cost = lesser(greater(sum.cost, -least.cost), most.cost);
    sum.margin = lesser(greater(sum.margin, -least.margin), most.margin);
    mask is_sound = at_most(worst, splat(0));
    if (bits(is_sound) == ALL_LANES) return sum;
    /* The cubic margin decides whether the point is feasible. */
    vec margin =
        choose(at_most(sum.margin, splat(0)), lesser(linear.margin, splat(0)), linear.margin);
    sum.cost = choose(is_sound, sum.cost,
                      fitted_costs(s, linear.cost, margin, outer.cost, outer_share, outer.margin));
    return sum;
}

INLINE Reading read_plane(const Backup *s, const Plane *plane, const Landing *landing) {
    Entry entry = read_entries(s, landing);
    return (Reading){{entry.cost, entry.margin}};
}

#define read_between_planes read_plane
