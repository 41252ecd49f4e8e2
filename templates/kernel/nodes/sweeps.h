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
#define OFFERING_PASSES 4 /* later ones would only repeat the same offers */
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
    int32_t control, round; /* or -1; and the round in which it was taken up */
    real offset;            /* the backup's value less this file's */
} Followed;

typedef struct {
    const Setup *setup;
    const real *choices; /* from the backup: those for each entry, and then the margins' floors */
    ptrdiff_t nodes, replies, corners[CELL_NODES];
    int round, passes, channels; /* the round goes on after each backup, and again after its first passes */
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

static inline void weigh_corners(const Move *move, real *weights) {
    weights[0] = 1;
    EVERY for (int a = 0; a < AXES * INTERPOLATES; a++)
        EVERY for (int c = 0; c < 1 << a; c++) weights[c + (1 << a)] = weights[c] * move->t[a], weights[c] *= 1 - move->t[a];
}

/* A move that the backup may judge by a rule of its own gets an infinite passage, and so is not chosen here. */
static void find_moves(const Sweeps *s, ptrdiff_t node, const ptrdiff_t *index, ptrdiff_t control, Move *moves) {
    const Setup *setup = s->setup;
    double z[AXES], pair[AXES + 6], t[AXES], past[AXES];
    ptrdiff_t cell[AXES];
    EVERY for (int a = 0; a < AXES; a++) z[setup->axes[a].coordinate] = setup->axes[a].edges[index[a]];
    for (ptrdiff_t reply = 0; reply < s->replies; reply++) {
        successor(setup, z, setup->control_values + control * CONTROLS, setup->disturbance_values + reply * DISTURBANCES, reply, setup->parameters, 0, pair);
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
        moves[reply] = move;
    }
}

/* By how much a backup would raise the node's cost. If it `solves`, by how much it rises if that is repeated. */
HOT real cost_gap(const Sweeps *s, const ptrdiff_t replies, const real *layer, ptrdiff_t node, const Move *moves, real offset, const int solves) {
    const int is_random = replies > 1 && s->setup->probabilities != NULL;
    real cost = layer[ENTRY * node], most = -INFINITY, gap = offset, kept = 0, own = 0, weights[CELL_NODES];
    for (const Move *move = moves; move < moves + replies; move++) {
        const real *corner = layer + (move->corner < 0 ? 0 : move->corner);
        real rise = 0, own_weight = move->own, feasible_rise = 0, share = 0;
        weigh_corners(move, weights);
        EVERY for (int c = 0; c < CELL_NODES; c++) {
            real part = weights[c] * (corner[s->corners[c]] - cost);
            rise += part;
            real is_feasible = corner[s->corners[c] + ENTRY - 1] <= 0;
            feasible_rise += is_feasible * part, share += is_feasible * weights[c];
        }
        /* The rule of channels.h. */
        if (CONSTRAINED && share > 0 && share < (real)(1 - ROUNDING) && (s->setup->is_undiscounted || feasible_rise > rise * share))
            rise = feasible_rise / share, own_weight *= (layer[ENTRY * node + ENTRY - 1] <= 0) / share;
        gap += move->stage + move->discount * rise, kept += move->discount, own += move->discount * own_weight;
        if (is_random && move + 1 < moves + replies) continue;
        gap -= (1 - kept) * cost;
        if (solves && own) gap = 1 - own > STUCK ? gap / (1 - own) : INFINITY;
        most = gap > most ? gap : most, gap = offset, kept = own = 0;
    }
    return most;
}

/* The same for its margin, but as the new value and without the floor. */
HOT real margin_after(const Sweeps *s, const ptrdiff_t replies, const real *layer, ptrdiff_t node, const Move *moves, real offset, const int solves) {
    real margin = layer[ENTRY * node + ENTRY - 1], most = -INFINITY, weights[CELL_NODES];
    for (const Move *move = moves; move < moves + replies; move++) {
        most = move->passage > most ? move->passage : most;
        if (!CONSTRAINED || move->corner < 0) continue;
        real rise = offset, least = 0;
        weigh_corners(move, weights);
        EVERY for (int c = 0; c < CELL_NODES; c++) {
            real difference = layer[move->corner + s->corners[c] + ENTRY - 1] - margin;
            rise += weights[c] * difference, least = difference < least ? difference : least;
        }
        if (solves && move->own) rise = 1 - move->own > STUCK ? rise / (1 - move->own) : 0;
        /* An offset must not make a new lowest margin, which would spread and keep itself up. */
        rise = rise > least ? rise : least;
        most = margin + rise > most ? margin + rise : most;
    }
    return most;
}

static inline Move *moves_at(const Sweeps *s, int channel, ptrdiff_t node) { return s->moves[channel] + node * s->replies; }

static void take_up(Sweeps *s, int channel, ptrdiff_t node, int32_t control, const Move *moves) {
    s->courses[channel][node] = (Followed){control, s->round};
    for (ptrdiff_t reply = 0; reply < s->replies; reply++) moves_at(s, channel, node)[reply] = moves[reply];
}

/* Rounding is left out, as solving for a node would multiply it. */
static inline real beyond_rounding(real offset, real size) { return fabs(offset) > ROUNDING * fabs(size) && isfinite(offset) ? offset : 0; }

/* Returns whether the node has changed its control. */
HOT int follow_cheapest(Sweeps *s, const ptrdiff_t replies, const real *before, real *now, ptrdiff_t node, const ptrdiff_t *index, real lift) {
    const Setup *setup = s->setup;
    Followed *course = s->courses[COST] + node;
    Move *moves = s->moves[COST] + node * replies;
    int32_t control = s->choices[node], is_feasible = !CONSTRAINED || now[ENTRY - 1] <= 0, is_new = control != course->control;
    if (control < 0 || (!is_feasible && setup->is_undiscounted)) return course->control = -1, 0;
    if (is_new) find_moves(s, node, index, control, moves), *course = (Followed){control, s->round};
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
    if (control >= 0 && control != course->control && beyond_rounding(before[ENTRY * node + ENTRY - 1] - margin, margin) > 0) {
        if (control == s->courses[COST][node].control) take_up(s, ENTRY - 1, node, control, moves_at(s, COST, node));
        else find_moves(s, node, index, control, moves), *course = (Followed){control, s->round};
    }
    if (course->control < 0 || margin <= s->choices[ENTRY * s->nodes + node]) return;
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
    s->round++, s->passes = 0;
    for (ptrdiff_t node = 0; CAN_SWEEP && node < s->nodes; node += last[LAST] + 1, next_index(index, first, last, LAST))
        changed += s->replies == 1 ? follow_row(s, 1, before, layer, node, index, lift) : follow_row(s, s->replies, before, layer, node, index, lift);
    return changed;
}

/* The control that the neighbour has newly taken up, if it is another one; or -1. */
static inline int32_t offered(const Sweeps *s, const Followed *own, ptrdiff_t behind) {
    return own[behind].round == s->round && own[behind].control != own->control ? own[behind].control : -1;
}

/* These two return the better of the control's result and that `so_far`. */
static real try_for_margin(Sweeps *s, const real *layer, ptrdiff_t node, const ptrdiff_t *index, int32_t control, real so_far) {
    find_moves(s, node, index, control, s->tried);
    real margin = margin_after(s, s->replies, layer, node, s->tried, 0, 1);
    if (!(margin < so_far - s->setup->face_slope / 1000)) return so_far;
    return take_up(s, ENTRY - 1, node, control, s->tried), margin;
}

static real try_for_cost(Sweeps *s, const real *layer, ptrdiff_t node, const ptrdiff_t *index, int32_t control, real so_far) {
    find_moves(s, node, index, control, s->tried);
    real gap = cost_gap(s, s->replies, layer, node, s->tried, 0, 1);
    if (!(gap < so_far - 8 * ROUNDING * fabs(layer[ENTRY * node])) || margin_after(s, s->replies, layer, node, s->tried, 0, 0) > 0) return so_far;
    return take_up(s, COST, node, control, s->tried), gap;
}

/* `behind` are the offsets to the neighbours that the sweep has just left, or 0. Both return the change. */
HOT real sweep_margin(Sweeps *s, const ptrdiff_t replies, real *layer, ptrdiff_t node, const ptrdiff_t *index, const ptrdiff_t *behind) {
    const Followed *course = s->courses[ENTRY - 1] + node;
    const Move *moves = s->moves[ENTRY - 1] + node * replies;
    real *margin = layer + ENTRY * node + ENTRY - 1, floor = s->choices[ENTRY * s->nodes + node], least = *margin;
    if (least <= floor || s->choices[s->nodes + node] < 0) return 0;
    real own = course->control < 0 ? least : margin_after(s, replies, layer, node, moves, course->offset, 1);
    least = own < INFINITY ? own : least;
    EVERY for (int a = 0; a < AXES; a++) {
        int32_t control = offered(s, course, behind[a]);
        if (control >= 0 && least > floor && margin[ENTRY * behind[a]] < least - s->setup->face_slope / 100)
            least = try_for_margin(s, layer, node, index, control, least);
    }
    if (*margin > 0 && least <= 0 && floor <= 0) take_up(s, COST, node, course->control, moves);
    real old = *margin;
    return (*margin = least > floor ? least : floor) - old;
}

/* Whether the move's cell lies in rows that the sweep has yet to reach. The opposite sweep then does better. */
static inline int leads_ahead(const Move *move, ptrdiff_t node, ptrdiff_t behind) {
    return behind && (behind < 0 ? 2 * (move->corner - node) > -behind : 2 * (node - move->corner) > 3 * behind);
}

HOT real sweep_cost(Sweeps *s, const ptrdiff_t replies, real *layer, ptrdiff_t node, const ptrdiff_t *index, const ptrdiff_t *behind) {
    const Followed *course = s->courses[COST] + node;
    const Move *moves = s->moves[COST] + node * replies;
    if (course->control < 0 || (!CONSTRAINED && leads_ahead(moves, node, behind[0]))) return 0;
    real *cost = layer + ENTRY * node, gap = cost_gap(s, replies, layer, node, moves, course->offset, 1);
    EVERY for (int a = 0; a < AXES; a++) {
        int32_t control = offered(s, course, behind[a]);
        if (control >= 0 && !(CONSTRAINED && cost[ENTRY - 1] > 0)) gap = try_for_cost(s, layer, node, index, control, gap);
    }
    if (!isfinite(gap)) return 0;
    return *cost += gap, gap;
}

/* A change is measured as in changes.h. */
static inline real larger_change(real largest, real change, real value, real least, real most) {
    real size = fabs(value), relative = (real)fabs(change) / (size < least ? least : size > most ? most : size);
    return relative > largest ? relative : largest;
}

HOT real sweep_row(Sweeps *s, const ptrdiff_t replies, real *layer, ptrdiff_t node, ptrdiff_t *index, ptrdiff_t *behind, ptrdiff_t way) {
    real largest = 0, least = s->setup->least, most = s->setup->most;
    for (ptrdiff_t left = s->setup->axes[LAST].size; left--; node += way, index[LAST] += way, behind[LAST] = -way) {
        if (CONSTRAINED && s->channels > 1) {
            real change = sweep_margin(s, replies, layer, node, index, behind);
            largest = larger_change(largest, change, layer[ENTRY * node + ENTRY - 1], s->setup->face_slope, INFINITY);
        }
        real change = sweep_cost(s, replies, layer, node, index, behind);
        largest = larger_change(largest, change, layer[ENTRY * node], least, most);
    }
    return largest;
}

/* One pass over the layer, downward along axis a if `direction` has bit a. Returns the largest change. */
static double sweep(Sweeps *s, real *layer, unsigned direction) {
    const Axis *axes = s->setup->axes;
    ptrdiff_t count[AXES] = {0}, none[AXES] = {0}, last[AXES], index[AXES], behind[AXES], way = direction >> LAST & 1 ? -1 : 1;
    double largest = 0;
    for (int a = 0; a < AXES; a++) last[a] = axes[a].size - 1;
    while (CAN_SWEEP) {
        ptrdiff_t node = 0;
        for (int a = 0; a < AXES; a++) {
            index[a] = direction >> a & 1 ? last[a] - count[a] : count[a], node += index[a] * axes[a].stride;
            behind[a] = !count[a] ? 0 : direction >> a & 1 ? axes[a].stride : -axes[a].stride;
        }
        largest = fmax(largest, s->replies == 1 ? sweep_row(s, 1, layer, node, index, behind, way) : sweep_row(s, s->replies, layer, node, index, behind, way));
        if (!next_index(count, none, last, LAST)) break;
    }
    s->round += ++s->passes == OFFERING_PASSES;
    return largest;
}
