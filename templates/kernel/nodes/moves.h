/* What the sweeps keep for each node, and the backup of one node with one control. */
#pragma once
#include <float.h>
#include "formulas.h"
#include "point_lookup.h"

#define CELL_NODES (INTERPOLATES ? 1 << AXES : 1)
#define ROUNDING (2 * BY_PRECISION(FLT_EPSILON, DBL_EPSILON))
#define HOT static inline __attribute__((always_inline))
#define APART static __attribute__((noinline))
#define STUCK                                                                                      \
    (real)1e-6 /* a node that leaves itself with less weight than this cannot be solved for */

/* Where one pair of inputs takes one node. Under an expectation, the chance is in `stage` and
 * `discount`. */
typedef struct {
    int32_t corner;    /* of the cell, or -1 if the play ends there */
    real t[AXES], own; /* the weights of the upper nodes, and that of the node itself */
    real stage, discount, passage;
} Move;

/* The control that a node follows, for its cost or for its margin. It has a move for each
 * disturbance. */
typedef struct {
    int32_t control; /* or -1 */
    uint32_t due;    /* bit 2 a + side: a move leads mainly to that side along axis a */
    real offset;     /* the backup's value less this file's */
} Followed;

#define OFFERS 16 /* so many bits higher: the neighbour on that side has a new control */

typedef struct {
    const Setup *setup;
    const real *choices; /* from the backup: see tell_choices */
    ptrdiff_t nodes, replies, corners[1 << LAST];
    int channels, has_loose_margins;
    Followed *courses[ENTRY];
    Move *moves[ENTRY], *tried;
} Sweeps;

#if defined(__FMA__) || defined(__aarch64__)
#define FUSED BY_PRECISION(fmaf, fma)
#else
#define FUSED(a, b, c) ((a) * (b) + (c))
#endif

/* Exact at both ends. */
static inline real mix(real a, real b, real t) { return FUSED(t, b, FUSED(-t, a, a)); }

/* Interpolates the numbers at a cell's corners, and overwrites them. */
static inline real fold(real *corners, const Move *move) {
    EVERY
    for (int a = AXES * INTERPOLATES - 1; a >= 0; a--) {
        EVERY
        for (int c = 0; c < 1 << a; c++)
            corners[c] = mix(corners[c], corners[c + (1 << a)], move->t[a]);
    }
    return corners[0];
}

/* From a cell's corner to another. The last axis has a known stride, which saves registers. */
static inline ptrdiff_t to_corner(const Sweeps *s, int c) {
    return (c % (1 << LAST) ? s->corners[c % (1 << LAST)] : 0) + ENTRY * (c >> LAST);
}

/* A sweep runs along the last axis first. So the first axis along which a move goes half a cell
 * decides. */
static inline unsigned lead_of(const Move *move, const ptrdiff_t *cell, const ptrdiff_t *index) {
    unsigned lead = 0;
    real farthest = 0;
    EVERY
    for (int a = 0; a < AXES; a++) {
        real way = (real)(cell[a] - index[a]) + move->t[a];
        real length = fabs(way);
        lead = length >= farthest ? 1u << (2 * a + (way > 0)) : lead;
        farthest = length >= (real)0.5 ? INFINITY : length > farthest ? length : farthest;
    }
    return lead;
}

/* Returns where they lead. A move that the backup may judge by a rule of its own gets an infinite
 * passage, and so is not chosen here. The sets are slow to test, and most nodes are clear of them.
 */
static unsigned find_moves(const Sweeps *s, ptrdiff_t node, const ptrdiff_t *index,
                           ptrdiff_t control, Move *moves) {
    const Setup *setup = s->setup;
    double z[AXES], t[AXES], past[AXES];
    Pair pair;
    ptrdiff_t cell[AXES];
    unsigned leads = 0;
    int is_clear = CONSTRAINED && s->choices[CLEARANCES * s->nodes + node] > 0;
    EVERY
    for (int a = 0; a < AXES; a++)
        z[setup->axes[a].coordinate] = setup->axes[a].edges[index[a]];
    for (ptrdiff_t reply = 0; reply < s->replies; reply++) {
        const double *u = setup->control_values + control * CONTROLS;
        const double *w = setup->disturbance_values + reply * DISTURBANCES;
        if (is_clear) {
            motion(setup, z, u, w, reply, setup->parameters, 0, &pair);
            pair.passage = -INFINITY;
            pair.arrival = INFINITY;
        } else {
            successor(setup, z, u, w, reply, setup->parameters, 0, &pair);
        }
        double stage = pair.stage;
        double discount = pair.discount;
        double chance = setup->probabilities ? setup->probabilities[reply] * pair.chance : 1;
        int is_beyond;
        int is_defined = isfinite(stage + discount + chance);
        int ends = CONSTRAINED && (pair.arrival <= 0 || !chance);
        ptrdiff_t corner = locate_point(setup, pair.z, cell, t, past, &is_beyond);
        Move move = {ends ? -1 : ENTRY * corner, .stage = is_defined ? chance * stage : 0,
                     .discount = ends || !is_defined ? 0 : chance * discount};
        move.passage = !CONSTRAINED || !chance ? -INFINITY
                       : !ends                 ? pair.passage
                       : setup->depth          ? -setup->depth
                                               : pair.arrival;
        move.own = !ends;
        EVERY
        for (int a = 0; a < AXES; a++) {
            move.t[a] = INTERPOLATES ? t[a] : 0;
            is_defined &= isfinite(pair.z[a]) != 0;
            move.own *= cell[a] == index[a]       ? 1 - move.t[a]
                        : cell[a] + 1 == index[a] ? move.t[a]
                                                  : 0;
        }
        int is_ruled = CONSTRAINED && is_beyond && !ends &&
                       (setup->has_walls || LIMITS_INPUTS || rule_beyond(setup, past) == UNSAFE);
        if (is_ruled || !is_defined) move.passage = INFINITY;
        moves[reply] = move;
        leads |= lead_of(&move, cell, index);
    }
    return leads;
}

typedef struct {
    real rise, own;
} Read; /* above the node's own cost; and the weight of that in it */

/* The rule of channels.h, for a cell with an infeasible corner. */
APART Read by_feasible_corners(const Sweeps *s, const real *now, const real *corner,
                               const Move *move, real rise) {
    real rises[CELL_NODES], shares[CELL_NODES];
    EVERY
    for (int c = 0; c < CELL_NODES; c++) {
        shares[c] = corner[to_corner(s, c) + ENTRY - 1] <= 0;
        rises[c] = shares[c] * (corner[to_corner(s, c)] - now[COST]);
    }
    real share = fold(shares, move);
    real feasible_rise = fold(rises, move);
    if (!share && s->setup->is_undiscounted && move->discount) return (Read){INFINITY, 0};
    if (!(share > 0 && share < (real)(1 - ROUNDING) &&
          (s->setup->is_undiscounted || feasible_rise > rise * share))) {
        return (Read){rise, move->own};
    }
    return (Read){feasible_rise / share, move->own * (now[ENTRY - 1] <= 0) / share};
}

/* By how much a backup would raise the node's cost. If it `solves`, by how much it rises if that is
 * repeated. */
HOT real cost_gap(const Sweeps *s, const ptrdiff_t replies, const real *layer, ptrdiff_t node,
                  const Move *moves, real offset, const int solves) {
    const int is_random = replies > 1 && s->setup->probabilities != NULL;
    real cost = layer[ENTRY * node];
    real most = -INFINITY;
    real paid = offset;
    real kept = 0;
    real leaving = 1;
    for (ptrdiff_t reply = 0; reply < replies; reply++) {
        const Move *move = moves + reply;
        const real *corner = layer + (CONSTRAINED && move->corner < 0 ? 0 : move->corner);
        real rises[CELL_NODES];
        real worst = 0;
        EVERY
        for (int c = 0; c < CELL_NODES; c++) {
            real margin = CONSTRAINED ? corner[to_corner(s, c) + ENTRY - 1] : 0;
            rises[c] = corner[to_corner(s, c)] - cost;
            worst = worst > margin ? worst : margin;
        }
        Read read = {fold(rises, move), move->own};
        if (CONSTRAINED && __builtin_expect(worst > 0, 0))
            read = by_feasible_corners(s, layer + ENTRY * node, corner, move, read.rise);
        paid += move->stage;
        kept = is_random ? kept + move->discount : move->discount;
        leaving = FUSED(-move->discount, read.own, leaving);
        if (is_random && reply + 1 < replies) {
            paid = FUSED(move->discount, read.rise, paid);
            continue;
        }
        real gap = FUSED(move->discount, read.rise, FUSED(kept - 1, cost, paid));
        if (solves) gap = __builtin_expect(leaving > STUCK, 1) ? gap * (1 / leaving) : INFINITY;
        most = replies == 1 || gap > most ? gap : most;
        paid = offset;
        leaving = 1;
    }
    return most;
}

/* The same for its margin, but as the new value and without the floor. */
HOT real margin_after(const Sweeps *s, const ptrdiff_t replies, const real *layer, ptrdiff_t node,
                      const Move *moves, real offset, const int solves) {
    real margin = layer[ENTRY * node + ENTRY - 1];
    real most = -INFINITY;
    real rises[CELL_NODES];
    for (const Move *move = moves; move < moves + replies; move++) {
        real passage = move->corner < 0 ? move->passage : move->passage + offset;
        most = passage > most ? passage : most;
        if (!CONSTRAINED || move->corner < 0) continue;
        real least = 0;
        real gain = !solves ? 1 : 1 - move->own > STUCK ? 1 / (1 - move->own) : 0;
        EVERY
        for (int c = 0; c < CELL_NODES; c++) {
            rises[c] = layer[move->corner + to_corner(s, c) + ENTRY - 1] - margin;
            least = rises[c] < least ? rises[c] : least;
        }
        /* An offset must not make a new lowest margin, which would spread and keep itself up. */
        real rise = gain * (offset + fold(rises, move));
        rise = rise > least ? rise : least;
        most = margin + rise > most ? margin + rise : most;
    }
    return most;
}
