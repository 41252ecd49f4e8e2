/* Sweeps in place toward a cost's fixed point, with one control at each node: see docs/method.md.
 *
 * A backup has chosen the controls. Here each node follows its own, or takes a neighbour's if that does
 * better. What the backup computes and this file does not, such as rounding and the price of a lacking
 * margin, is measured at each node and added as a constant. So both have the same fixed point.
 */
#pragma once
#include <float.h>
#include <stdlib.h>
#include "formulas.h"
#include "point_lookup.h"

#define CAN_SWEEP (STENCIL < 4 && (CONSTRAINED || !HAS_SETS))
#define CELL_NODES (INTERPOLATES ? 1 << AXES : 1)
#define ROUNDING (2 * BY_PRECISION(FLT_EPSILON, DBL_EPSILON))
#define HOT static inline __attribute__((always_inline))
#define OFFERS 16 /* the first of those bits in `due` */
#define SETTLING (real)1e-3 /* a relative change below this may be affected by rounding */
#define STUCK (real)1e-6 /* a node that leaves itself with less weight than this cannot be solved for */

/* Where one pair of inputs takes one node. Under an expectation, the chance is in `stage` and `discount`. */
typedef struct {
    int32_t corner; /* of the cell, or -1 if the play ends there */
    real t[AXES], own; /* the weights of the upper nodes, and that of the node itself */
    real stage, discount, passage;
} Move;

/* The control that a node follows, for its cost or for its margin. It has a move for each disturbance. */
typedef struct {
    int32_t control; /* or -1 */
    uint32_t due;    /* bit 2 a + side: a move leads mainly to that side along axis a. Then: the neighbour there has a new control */
    real offset;     /* the backup's value less this file's */
} Followed;

typedef struct {
    const Setup *setup;
    const real *choices; /* from the backup: see tell_choices */
    ptrdiff_t nodes, replies, corners[CELL_NODES];
    int channels, has_loose_margins;
    Followed *courses[ENTRY];
    Move *moves[ENTRY], *tried;
} Sweeps;

static void free_sweeps(Sweeps *s) {
    for (int channel = 0; channel < ENTRY; channel++) free(s->courses[channel]), free(s->moves[channel]);
    free(s->tried), free(s);
}

/* Margins are swept only if they fall from above, as they do where every play must arrive. */
static int channels_swept(const Setup *setup) { return CONSTRAINED && setup->depth ? ENTRY : 1; }

static double sweeps_bytes(const Setup *setup) {
    double nodes = setup->axes[0].size * setup->axes[0].stride;
    return nodes > INT32_MAX / ENTRY ? INFINITY : nodes * channels_swept(setup) * (sizeof(Followed) + setup->disturbances * sizeof(Move));
}

/* NULL if there is no memory. */
static Sweeps *new_sweeps(const Setup *setup, const void *choices) {
    Sweeps *s = calloc(1, sizeof(Sweeps));
    if (!s) return NULL;
    *s = (Sweeps){setup, choices, setup->axes[0].size * setup->axes[0].stride, setup->disturbances, .channels = channels_swept(setup)};
    for (int c = 0; c < CELL_NODES; c++)
        for (int a = 0; a < AXES; a++) s->corners[c] += (c >> a & 1) * ENTRY * setup->axes[a].stride;
    int has_room = (s->tried = malloc(s->replies * sizeof(Move))) != NULL;
    for (int channel = 0; channel < s->channels; channel++) {
        s->courses[channel] = malloc(s->nodes * sizeof(Followed)), s->moves[channel] = malloc(s->nodes * s->replies * sizeof(Move));
        has_room = has_room && s->courses[channel] && s->moves[channel];
        for (ptrdiff_t node = 0; has_room && node < s->nodes; node++) s->courses[channel][node] = (Followed){-1};
    }
    return has_room ? s : (free_sweeps(s), NULL);
}

static inline void weigh_corners(const Move *move, real total, real *weights) {
    weights[0] = total;
    EVERY for (int a = 0; a < AXES * INTERPOLATES; a++)
        EVERY for (int c = 0; c < 1 << a; c++) weights[c + (1 << a)] = weights[c] * move->t[a], weights[c] *= 1 - move->t[a];
}

/* In pairs, since the next node may be waiting for it. */
static inline real sum_of(real *parts) {
    EVERY for (int a = AXES * INTERPOLATES - 1; a >= 0; a--)
        EVERY for (int c = 0; c < 1 << a; c++) parts[c] += parts[c + (1 << a)];
    return parts[0];
}

/* A sweep runs along the last axis first. So the first axis along which a move goes half a cell decides. */
static inline unsigned lead_of(const Move *move, const ptrdiff_t *cell, const ptrdiff_t *index) {
    unsigned lead = 0;
    real farthest = 0;
    EVERY for (int a = 0; a < AXES; a++) {
        real way = (real)(cell[a] - index[a]) + move->t[a], length = fabs(way);
        lead = length >= farthest ? 1u << (2 * a + (way > 0)) : lead;
        farthest = length >= (real)0.5 ? INFINITY : length > farthest ? length : farthest;
    }
    return lead;
}

/* A move that the backup may judge by a rule of its own gets an infinite passage, and so is not chosen here.
 * Returns where they lead. */
static unsigned find_moves(const Sweeps *s, ptrdiff_t node, const ptrdiff_t *index, ptrdiff_t control, Move *moves) {
    const Setup *setup = s->setup;
    double z[AXES], pair[AXES + 6], t[AXES], past[AXES];
    ptrdiff_t cell[AXES];
    unsigned leads = 0;
    int is_clear = CONSTRAINED && s->choices[CLEARANCES * s->nodes + node] > 0;
    EVERY for (int a = 0; a < AXES; a++) z[setup->axes[a].coordinate] = setup->axes[a].edges[index[a]];
    for (ptrdiff_t reply = 0; reply < s->replies; reply++) {
        const double *u = setup->control_values + control * CONTROLS, *w = setup->disturbance_values + reply * DISTURBANCES;
        if (is_clear) motion(setup, z, u, w, reply, setup->parameters, 0, pair), pair[AXES + 3] = -INFINITY, pair[AXES + 4] = INFINITY;
        else successor(setup, z, u, w, reply, setup->parameters, 0, pair);
        double stage = pair[AXES], discount = pair[AXES + 1], chance = setup->probabilities ? setup->probabilities[reply] * pair[AXES + 2] : 1;
        int is_beyond, is_defined = isfinite(stage + discount + chance), ends = CONSTRAINED && (pair[AXES + 4] <= 0 || !chance);
        ptrdiff_t corner = locate_point(setup, pair, cell, t, past, &is_beyond);
        Move move = {ends ? -1 : ENTRY * corner, .stage = is_defined ? chance * stage : 0, .discount = ends || !is_defined ? 0 : chance * discount};
        move.passage = !CONSTRAINED || !chance ? -INFINITY : !ends ? pair[AXES + 3] : setup->depth ? -setup->depth : pair[AXES + 4];
        move.own = !ends;
        EVERY for (int a = 0; a < AXES; a++) {
            move.t[a] = INTERPOLATES ? t[a] : 0, is_defined &= isfinite(pair[a]) != 0;
            move.own *= cell[a] == index[a] ? 1 - move.t[a] : cell[a] + 1 == index[a] ? move.t[a] : 0;
        }
        int is_ruled = CONSTRAINED && is_beyond && !ends && (setup->has_walls || LIMITS_INPUTS || rule_beyond(setup, past) == UNSAFE);
        if (is_ruled || !is_defined) move.passage = INFINITY;
        moves[reply] = move, leads |= lead_of(&move, cell, index);
    }
    return leads;
}

/* The rule of channels.h, for a cell with an infeasible corner. It changes the weights of the rises. */
static __attribute__((noinline)) real weigh_feasible(const Sweeps *s, const real *corner, const real *rises, real total, real *weights) {
    real share = 0, rise = 0, feasible_rise = 0;
    EVERY for (int c = 0; c < CELL_NODES; c++) {
        real own = corner[s->corners[c] + ENTRY - 1] <= 0 ? weights[c] : 0;
        share += own, rise += weights[c] * rises[c], feasible_rise += own * rises[c];
    }
    share /= total;
    if (!(share > 0 && share < (real)(1 - ROUNDING) && (s->setup->is_undiscounted || feasible_rise > rise * share))) return 0;
    EVERY for (int c = 0; c < CELL_NODES; c++) weights[c] = corner[s->corners[c] + ENTRY - 1] <= 0 ? weights[c] / share : 0;
    return share;
}

/* By how much a backup would raise the node's cost. If it `solves`, by how much it rises if that is repeated. */
HOT real cost_gap(const Sweeps *s, const ptrdiff_t replies, const real *layer, ptrdiff_t node, const Move *moves, real offset, const int solves) {
    const int is_random = replies > 1 && s->setup->probabilities != NULL;
    real cost = layer[ENTRY * node], most = -INFINITY, paid = offset, rise = 0, kept = 0, own = 0;
    for (ptrdiff_t reply = 0; reply < replies; reply++) {
        const Move *move = moves + reply;
        const real *corner = layer + (move->corner < 0 ? 0 : move->corner);
        real weights[CELL_NODES], rises[CELL_NODES], worst = 0, own_weight = move->own;
        weigh_corners(move, move->discount, weights);
        EVERY for (int c = 0; c < CELL_NODES; c++) {
            real margin = CONSTRAINED ? corner[s->corners[c] + ENTRY - 1] : 0;
            rises[c] = corner[s->corners[c]] - cost, worst = worst > margin ? worst : margin;
        }
        if (CONSTRAINED && __builtin_expect(worst > 0, 0)) {
            real copies[2][CELL_NODES];
            memcpy(copies[0], rises, sizeof rises), memcpy(copies[1], weights, sizeof weights);
            real share = weigh_feasible(s, corner, copies[0], move->discount, copies[1]);
            if (share) memcpy(weights, copies[1], sizeof weights), own_weight *= (layer[ENTRY * node + ENTRY - 1] <= 0) / share;
        }
        EVERY for (int c = 0; c < CELL_NODES; c++) rises[c] *= weights[c];
        rise = is_random ? rise + sum_of(rises) : sum_of(rises);
        paid += move->stage, kept += move->discount, own += move->discount * own_weight;
        if (is_random && reply + 1 < replies) continue;
        real gap = paid - (1 - kept) * cost + rise;
        if (solves) gap = 1 - own > STUCK ? gap * (1 / (1 - own)) : INFINITY;
        most = replies == 1 || gap > most ? gap : most, paid = offset, kept = own = 0;
    }
    return most;
}

/* The same for its margin, but as the new value and without the floor. */
HOT real margin_after(const Sweeps *s, const ptrdiff_t replies, const real *layer, ptrdiff_t node, const Move *moves, real offset, const int solves) {
    real margin = layer[ENTRY * node + ENTRY - 1], most = -INFINITY, rises[CELL_NODES];
    for (const Move *move = moves; move < moves + replies; move++) {
        most = move->passage > most ? move->passage : most;
        if (!CONSTRAINED || move->corner < 0) continue;
        real least = 0, gain = !solves ? 1 : 1 - move->own > STUCK ? 1 / (1 - move->own) : 0;
        weigh_corners(move, gain, rises);
        EVERY for (int c = 0; c < CELL_NODES; c++) {
            real difference = layer[move->corner + s->corners[c] + ENTRY - 1] - margin;
            rises[c] *= difference, least = difference < least ? difference : least;
        }
        /* An offset must not make a new lowest margin, which would spread and keep itself up. */
        real rise = gain * offset + sum_of(rises);
        rise = rise > least ? rise : least;
        most = margin + rise > most ? margin + rise : most;
    }
    return most;
}

static inline Move *moves_at(const Sweeps *s, int channel, ptrdiff_t node) { return s->moves[channel] + node * s->replies; }

/* The control is then on offer to the node's neighbours. */
static void take_up(Sweeps *s, int channel, ptrdiff_t node, const ptrdiff_t *index, int32_t control, unsigned leads, const Move *moves) {
    Followed *course = s->courses[channel] + node;
    *course = (Followed){control, course->due >> OFFERS << OFFERS | (uint16_t)leads};
    for (ptrdiff_t reply = 0; reply < s->replies && moves != moves_at(s, channel, node); reply++) moves_at(s, channel, node)[reply] = moves[reply];
    EVERY for (int a = 0; a < AXES; a++) {
        const Axis *axis = s->setup->axes + a;
        if (index[a]) course[-axis->stride].due |= (unsigned)(course[-axis->stride].control != control) << (OFFERS + 2 * a + 1);
        if (index[a] + 1 < axis->size) course[axis->stride].due |= (unsigned)(course[axis->stride].control != control) << (OFFERS + 2 * a);
    }
}

/* Rounding is left out, as solving for a node would multiply it. */
static inline real beyond_rounding(real offset, real size) { return fabs(offset) > ROUNDING * fabs(size) && isfinite(offset) ? offset : 0; }

/* Returns whether the node has changed its control. */
HOT int follow_cheapest(Sweeps *s, const ptrdiff_t replies, const real *before, real *now, ptrdiff_t node, const ptrdiff_t *index, real lift) {
    const Setup *setup = s->setup;
    Followed *course = s->courses[COST] + node;
    Move *moves = s->moves[COST] + node * replies;
    int32_t control = s->choices[node], is_feasible = !CONSTRAINED || now[ENTRY - 1] <= 0, is_new = control != course->control;
    if (control < 0 || (!is_feasible && setup->is_undiscounted)) return *course = (Followed){-1}, 0;
    if (is_new) take_up(s, COST, node, index, control, find_moves(s, node, index, control, moves), moves);
    /* An infeasible node has gone only half way. An offset that is only rounding does not matter while the cost is still, or moves fast. */
    real gap = (now[COST] - before[ENTRY * node]) * (is_feasible ? 1 : 2), size = fabs(now[COST]);
    if ((CONSTRAINED && !setup->is_undiscounted) || (gap && (real)fabs(gap) < (size + (real)setup->least) * SETTLING))
        course->offset = beyond_rounding(gap - cost_gap(s, replies, before, node, moves, 0, 0), size);
    if (lift) now[COST] += lift;
    return is_new;
}

/* Only a gain is a reason to change. Of controls that tie, some go round in a circle. */
HOT void follow_safest(Sweeps *s, const ptrdiff_t replies, const real *before, real margin, ptrdiff_t node, const ptrdiff_t *index) {
    Followed *course = s->courses[ENTRY - 1] + node;
    Move *moves = s->moves[ENTRY - 1] + node * replies;
    int32_t control = s->choices[s->nodes + node];
    real gain = before[ENTRY * node + ENTRY - 1] - margin;
    if (!gain) return;
    gain = beyond_rounding(gain, margin), s->has_loose_margins |= gain != 0;
    if (control >= 0 && control != course->control && gain > 0) {
        if (control == s->courses[COST][node].control) take_up(s, ENTRY - 1, node, index, control, s->courses[COST][node].due, moves_at(s, COST, node));
        else take_up(s, ENTRY - 1, node, index, control, find_moves(s, node, index, control, moves), moves);
    }
    if (course->control < 0 || margin <= s->choices[FLOORS * s->nodes + node]) return;
    real offset = beyond_rounding(margin - margin_after(s, replies, before, node, moves, 0, 0), margin);
    course->offset = fabs(offset) < s->setup->face_slope / 100 ? offset : 0;
}

HOT ptrdiff_t follow_row(Sweeps *s, const ptrdiff_t replies, const real *before, real *layer, ptrdiff_t node, ptrdiff_t *index, real lift) {
    ptrdiff_t changed = 0;
    for (ptrdiff_t i = 0, length = s->setup->axes[LAST].size; i < length; i++, node++) {
        index[LAST] = i, changed += follow_cheapest(s, replies, before, layer + ENTRY * node, node, index, lift);
        if (CONSTRAINED && s->channels > 1) follow_safest(s, replies, before, layer[ENTRY * node + ENTRY - 1], node, index);
    }
    return changed;
}

/* Follow the backup that made `layer` from `before`, and raise each cost by `lift`. Returns how many nodes changed their control. */
static ptrdiff_t follow_choices(Sweeps *s, const real *before, real *layer, double lift) {
    ptrdiff_t index[AXES] = {0}, first[AXES] = {0}, last[AXES], changed = 0;
    for (int a = 0; a < AXES; a++) last[a] = s->setup->axes[a].size - 1;
    s->has_loose_margins = 0;
    for (ptrdiff_t node = 0; CAN_SWEEP && node < s->nodes; node += last[LAST] + 1, next_index(index, first, last, LAST))
        changed += s->replies == 1 ? follow_row(s, 1, before, layer, node, index, lift) : follow_row(s, s->replies, before, layer, node, index, lift);
    return changed;
}

/* The way of one sweep, and where it is. */
typedef struct {
    ptrdiff_t index[AXES], behind[AXES]; /* the offsets to the neighbours that it has just left */
    uint32_t trail;                      /* the sides that it comes from, in both halves as in `due` */
} Pass;

/* The control that the neighbour behind has on offer, if it is one that the node has not `tried`; or -1. */
static inline int32_t offered(Followed *own, const Pass *pass, int axis, int32_t tried) {
    uint32_t offer = own->due & pass->trail & 3u << (OFFERS + 2 * axis);
    if (!offer) return -1;
    int32_t control = own[pass->behind[axis]].control;
    return own->due ^= offer, control == own->control || control == tried ? -1 : control;
}

/* These two return the better of the offers' results and the `least` so far. */
static real try_for_margin(Sweeps *s, const real *layer, ptrdiff_t node, const Pass *pass, real least, real floor) {
    for (int32_t a = 0, tried = -1; a < AXES; a++) {
        int32_t control = offered(s->courses[ENTRY - 1] + node, pass, a, tried);
        if (control < 0 || least <= floor || !(layer[ENTRY * (node + pass->behind[a]) + ENTRY - 1] < least - s->setup->face_slope / 100)) continue;
        unsigned leads = find_moves(s, node, pass->index, tried = control, s->tried);
        real margin = margin_after(s, s->replies, layer, node, s->tried, 0, 1);
        if (margin < least - s->setup->face_slope / 1000) take_up(s, ENTRY - 1, node, pass->index, control, leads, s->tried), least = margin;
    }
    return least;
}

static real try_for_cost(Sweeps *s, const real *layer, ptrdiff_t node, const Pass *pass, real least) {
    for (int32_t a = 0, tried = -1; a < AXES; a++) {
        int32_t control = offered(s->courses[COST] + node, pass, a, tried);
        if (control < 0 || (CONSTRAINED && layer[ENTRY * node + ENTRY - 1] > 0)) continue;
        unsigned leads = find_moves(s, node, pass->index, tried = control, s->tried);
        real gap = cost_gap(s, s->replies, layer, node, s->tried, 0, 1);
        if (gap < least - 8 * ROUNDING * fabs(layer[ENTRY * node]) && !(margin_after(s, s->replies, layer, node, s->tried, 0, 0) > 0))
            take_up(s, COST, node, pass->index, control, leads, s->tried), least = gap;
    }
    return least;
}

/* Both return the change. */
HOT real sweep_margin(Sweeps *s, const ptrdiff_t replies, real *layer, ptrdiff_t node, const Pass *pass) {
    const Followed *course = s->courses[ENTRY - 1] + node;
    const Move *moves = s->moves[ENTRY - 1] + node * replies;
    real *margin = layer + ENTRY * node + ENTRY - 1, floor = s->choices[FLOORS * s->nodes + node], old = *margin;
    if (old <= floor || s->choices[s->nodes + node] < 0) return 0;
    real least = course->control < 0 ? old : margin_after(s, replies, layer, node, moves, course->offset, 1);
    least = least < INFINITY ? least : old;
    if ((course->due & pass->trail) >> OFFERS) least = try_for_margin(s, layer, node, pass, least, floor);
    if (old > 0 && least <= 0 && floor <= 0) take_up(s, COST, node, pass->index, course->control, course->due, moves);
    return (*margin = least > floor ? least : floor) - old;
}

HOT real sweep_cost(Sweeps *s, const ptrdiff_t replies, real *layer, ptrdiff_t node, const Pass *pass) {
    const Followed *course = s->courses[COST] + node;
    if (course->control < 0) return 0;
    real gap = cost_gap(s, replies, layer, node, s->moves[COST] + node * replies, course->offset, 1);
    if ((course->due & pass->trail) >> OFFERS) gap = try_for_cost(s, layer, node, pass, gap);
    return isfinite(gap) ? (layer[ENTRY * node] += gap, gap) : 0;
}

/* A change is measured as in changes.h. */
static inline real larger_change(real largest, real change, real value, real least, real most) {
    real size = fabs(value);
    size = size > least ? size : least, size = size < most ? size : most;
    return __builtin_expect((real)fabs(change) > largest * size, 0) ? (real)fabs(change) / size : largest;
}

/* A node whose moves lead ahead waits for the opposite sweep, unless it has an offer or a new margin. */
HOT real sweep_row(Sweeps *s, const ptrdiff_t replies, real *layer, ptrdiff_t node, Pass *pass, real largest) {
    const real least = s->setup->least, most = s->setup->most, slope = s->setup->face_slope;
    const ptrdiff_t way = -pass->behind[LAST], start = node - pass->index[LAST], stop = node + way * s->setup->axes[LAST].size;
    const Followed *costs = s->courses[COST], *margins = CONSTRAINED && s->has_loose_margins ? s->courses[ENTRY - 1] : NULL;
    for (const uint32_t trail = pass->trail; node != stop; node += way) {
        real change = 0;
        if (margins && margins[node].due & trail) {
            pass->index[LAST] = node - start, change = sweep_margin(s, replies, layer, node, pass);
            largest = larger_change(largest, change, layer[ENTRY * node + ENTRY - 1], slope, INFINITY);
        }
        if (!(costs[node].due & trail) && !change) continue;
        pass->index[LAST] = node - start, change = sweep_cost(s, replies, layer, node, pass);
        largest = larger_change(largest, change, layer[ENTRY * node], least, most);
    }
    return largest;
}

/* One pass over the layer, downward along axis a if `direction` has bit a. Returns the largest change. */
static double sweep(Sweeps *s, real *layer, unsigned direction) {
    const Axis *axes = s->setup->axes;
    ptrdiff_t count[AXES] = {0}, none[AXES] = {0}, last[AXES];
    Pass pass = {{0}};
    real largest = 0;
    for (int a = 0; a < AXES; a++) {
        int side = direction >> a & 1;
        last[a] = axes[a].size - 1, pass.behind[a] = side ? axes[a].stride : -axes[a].stride, pass.trail |= (1u | 1u << OFFERS) << (2 * a + side);
    }
    while (CAN_SWEEP) {
        ptrdiff_t node = 0;
        for (int a = 0; a < AXES; a++) pass.index[a] = direction >> a & 1 ? last[a] - count[a] : count[a], node += pass.index[a] * axes[a].stride;
        largest = s->replies == 1 ? sweep_row(s, 1, layer, node, &pass, largest) : sweep_row(s, s->replies, layer, node, &pass, largest);
        if (!next_index(count, none, last, LAST)) break;
    }
    return largest;
}
