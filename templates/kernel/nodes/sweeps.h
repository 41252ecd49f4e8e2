/* Sweeps in place toward a cost's fixed point, with one control at each node: see docs/method.md.
 *
 * A backup has chosen the controls. Here each node follows its own, or takes a neighbour's if that
 * does better. What the backup computes and moves.h does not, such as rounding and the price of a
 * lacking margin, is measured at each node and added as a constant. So both have the same fixed
 * point.
 */
#pragma once
#include <stdlib.h>
#include "moves.h"

#define CAN_SWEEP (STENCIL < 4 && (CONSTRAINED || !HAS_SETS))

static void free_sweeps(Sweeps *s) {
    for (int channel = 0; channel < ENTRY; channel++) {
        free(s->courses[channel]);
        free(s->moves[channel]);
    }
    free(s->tried);
    free(s);
}

/* Margins are swept only if they fall from above, as they do where every play must arrive. */
static int channels_swept(const Setup *setup) { return CONSTRAINED && setup->depth ? ENTRY : 1; }

static double sweeps_bytes(const Setup *setup) {
    double nodes = setup->axes[0].size * setup->axes[0].stride;
    return nodes > INT32_MAX / ENTRY ? INFINITY
                                     : nodes * channels_swept(setup) *
                                           (sizeof(Followed) + setup->disturbances * sizeof(Move));
}

/* NULL if there is no memory. */
static Sweeps *new_sweeps(const Setup *setup, const void *choices) {
    Sweeps *s = calloc(1, sizeof(Sweeps));
    if (!s) return NULL;
    *s = (Sweeps){setup, choices, setup->axes[0].size * setup->axes[0].stride, setup->disturbances,
                  .channels = channels_swept(setup)};
    for (int c = 0; c < 1 << LAST; c++)
        for (int a = 0; a < LAST; a++)
            s->corners[c] += (c >> a & 1) * ENTRY * setup->axes[a].stride;
    int has_room = (s->tried = malloc(s->replies * sizeof(Move))) != NULL;
    for (int channel = 0; channel < s->channels; channel++) {
        s->courses[channel] = malloc(s->nodes * sizeof(Followed));
        s->moves[channel] = malloc(s->nodes * s->replies * sizeof(Move));
        has_room = has_room && s->courses[channel] && s->moves[channel];
        for (ptrdiff_t node = 0; has_room && node < s->nodes; node++)
            s->courses[channel][node] = (Followed){-1};
    }
    return has_room ? s : (free_sweeps(s), NULL);
}

static inline Move *moves_at(const Sweeps *s, int channel, ptrdiff_t node) {
    return s->moves[channel] + node * s->replies;
}

/* The control is then on offer to the node's neighbours. */
static void take_up(Sweeps *s, int channel, ptrdiff_t node, const ptrdiff_t *index, int32_t control,
                    unsigned leads, const Move *moves) {
    Followed *course = s->courses[channel] + node;
    *course = (Followed){control, course->due >> OFFERS << OFFERS | (uint16_t)leads};
    for (ptrdiff_t reply = 0; reply < s->replies && moves != moves_at(s, channel, node); reply++)
        moves_at(s, channel, node)[reply] = moves[reply];
    EVERY
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = s->setup->axes + a;
        if (index[a]) {
            course[-axis->stride].due |= (unsigned)(course[-axis->stride].control != control)
                                         << (OFFERS + 2 * a + 1);
        }
        if (index[a] + 1 < axis->size) {
            course[axis->stride].due |= (unsigned)(course[axis->stride].control != control)
                                        << (OFFERS + 2 * a);
        }
    }
}

/* Rounding is left out, as solving for a node would multiply it. */
static inline real beyond_rounding(real offset, real size) {
    real excess = fabs(offset);
    return excess > (real)ROUNDING * (real)fabs(size) && excess < INFINITY ? offset : 0;
}

/* Returns whether the node has changed its control. */
HOT int follow_cheapest(Sweeps *s, const ptrdiff_t replies, const real *before, real *now,
                        ptrdiff_t node, const ptrdiff_t *index, int is_settling) {
    const Setup *setup = s->setup;
    Followed *course = s->courses[COST] + node;
    Move *moves = s->moves[COST] + node * replies;
    int32_t control = s->choices[node];
    int32_t is_feasible = !CONSTRAINED || now[ENTRY - 1] <= 0;
    int32_t is_new = control != course->control;
    if (control < 0 || (!is_feasible && setup->is_undiscounted)) {
        *course = (Followed){-1};
        return 0;
    }
    if (is_new)
        take_up(s, COST, node, index, control, find_moves(s, node, index, control, moves), moves);
    /* An infeasible node has gone only half way. An offset that is only rounding does not matter
     * while the costs move fast. */
    real gap = (now[COST] - before[ENTRY * node]) * (is_feasible ? 1 : 2);
    if ((CONSTRAINED && !setup->is_undiscounted) || is_settling) {
        course->offset =
            beyond_rounding(gap - cost_gap(s, replies, before, node, moves, 0, 0), now[COST]);
    }
    return is_new;
}

/* Only a gain is a reason to change. Of controls that tie, some go round in a circle. */
HOT void follow_safest(Sweeps *s, const ptrdiff_t replies, const real *before, real margin,
                       ptrdiff_t node, const ptrdiff_t *index) {
    Followed *course = s->courses[ENTRY - 1] + node;
    Move *moves = s->moves[ENTRY - 1] + node * replies;
    int32_t control = s->choices[s->nodes + node];
    real gain = before[ENTRY * node + ENTRY - 1] - margin;
    if (!gain) return;
    gain = beyond_rounding(gain, margin);
    s->has_loose_margins |= gain != 0;
    if (control >= 0 && control != course->control && gain > 0) {
        if (control == s->courses[COST][node].control) {
            take_up(s, ENTRY - 1, node, index, control, s->courses[COST][node].due,
                    moves_at(s, COST, node));
        } else {
            take_up(s, ENTRY - 1, node, index, control, find_moves(s, node, index, control, moves),
                    moves);
        }
    }
    if (course->control < 0 || margin <= s->choices[FLOORS * s->nodes + node]) return;
    real offset =
        beyond_rounding(margin - margin_after(s, replies, before, node, moves, 0, 0), margin);
    course->offset = fabs(offset) < s->setup->face_slope / 100 ? offset : 0;
}

HOT ptrdiff_t follow_row(Sweeps *s, const ptrdiff_t replies, const real *before, real *layer,
                         ptrdiff_t node, ptrdiff_t *index, real lift, int is_settling) {
    ptrdiff_t changed = 0;
    for (ptrdiff_t i = 0, length = s->setup->axes[LAST].size; i < length; i++, node++) {
        index[LAST] = i;
        changed +=
            follow_cheapest(s, replies, before, layer + ENTRY * node, node, index, is_settling);
        if (lift && s->courses[COST][node].control >= 0) layer[ENTRY * node] += lift;
        if (CONSTRAINED && s->channels > 1)
            follow_safest(s, replies, before, layer[ENTRY * node + ENTRY - 1], node, index);
    }
    return changed;
}

/* Follow the backup that made `layer` from `before`, and raise each cost by `lift`. Returns how
 * many nodes changed their control. */
static ptrdiff_t follow_choices(Sweeps *s, const real *before, real *layer, double lift,
                                int is_settling) {
    ptrdiff_t index[AXES] = {0};
    ptrdiff_t first[AXES] = {0};
    ptrdiff_t last[AXES];
    ptrdiff_t changed = 0;
    for (int a = 0; a < AXES; a++)
        last[a] = s->setup->axes[a].size - 1;
    s->has_loose_margins = 0;
    for (ptrdiff_t node = 0; CAN_SWEEP && node < s->nodes;
         node += last[LAST] + 1, next_index(index, first, last, LAST)) {
        changed += s->replies == 1
                       ? follow_row(s, 1, before, layer, node, index, lift, is_settling)
                       : follow_row(s, s->replies, before, layer, node, index, lift, is_settling);
    }
    return changed;
}

/* The way of one sweep, and where it is. */
typedef struct {
    ptrdiff_t index[AXES], behind[AXES]; /* the offsets to the neighbours that it has just left */
    uint32_t trail; /* the sides that it comes from, in both halves as in `due` */
} Pass;

/* The control that the neighbour behind has on offer, if it is one that the node has not `tried`;
 * or -1. */
static inline int32_t offered(Followed *own, const Pass *pass, int axis, int32_t tried) {
    uint32_t offer = own->due & pass->trail & 3u << (OFFERS + 2 * axis);
    if (!offer) return -1;
    int32_t control = own[pass->behind[axis]].control;
    own->due ^= offer;
    return control == own->control || control == tried ? -1 : control;
}

/* These two return the better of the offers' results and the `least` so far. */
APART real try_for_margin(Sweeps *s, const real *layer, ptrdiff_t node, const Pass *pass,
                          real least, real floor) {
    for (int32_t a = 0, tried = -1; a < AXES; a++) {
        int32_t control = offered(s->courses[ENTRY - 1] + node, pass, a, tried);
        if (control < 0 || least <= floor ||
            !(layer[ENTRY * (node + pass->behind[a]) + ENTRY - 1] <
              least - s->setup->face_slope / 100)) {
            continue;
        }
        unsigned leads = find_moves(s, node, pass->index, tried = control, s->tried);
        real margin = margin_after(s, s->replies, layer, node, s->tried, 0, 1);
        if (margin < least - s->setup->face_slope / 1000) {
            take_up(s, ENTRY - 1, node, pass->index, control, leads, s->tried);
            least = margin;
        }
    }
    return least;
}

APART real try_for_cost(Sweeps *s, const real *layer, ptrdiff_t node, const Pass *pass,
                        real least) {
    for (int32_t a = 0, tried = -1; a < AXES; a++) {
        int32_t control = offered(s->courses[COST] + node, pass, a, tried);
        if (control < 0 || (CONSTRAINED && layer[ENTRY * node + ENTRY - 1] > 0)) continue;
        unsigned leads = find_moves(s, node, pass->index, tried = control, s->tried);
        real gap = cost_gap(s, s->replies, layer, node, s->tried, 0, 1);
        if (gap < least - 8 * ROUNDING * fabs(layer[ENTRY * node]) &&
            !(margin_after(s, s->replies, layer, node, s->tried, 0, 0) > 0)) {
            take_up(s, COST, node, pass->index, control, leads, s->tried);
            least = gap;
        }
    }
    return least;
}

/* A node that becomes feasible needs a cost. One that is too low would spread, and rise only step
 * by step. */
APART int finds_cost(Sweeps *s, real *layer, ptrdiff_t node, const Pass *pass) {
    const Followed *safest = s->courses[ENTRY - 1] + node;
    real gap = cost_gap(s, s->replies, layer, node, moves_at(s, ENTRY - 1, node), 0, 1);
    if (!isfinite(gap)) return 0;
    take_up(s, COST, node, pass->index, safest->control, safest->due, moves_at(s, ENTRY - 1, node));
    layer[ENTRY * node] += gap;
    return 1;
}

/* These two sweep one node of the row that begins at `start`. The first returns whether it has
 * changed. */
HOT int sweep_margin(Sweeps *s, const ptrdiff_t replies, real *layer, ptrdiff_t start,
                     ptrdiff_t node, Pass *pass) {
    const Followed *course = s->courses[ENTRY - 1] + node;
    const Move *moves = s->moves[ENTRY - 1] + node * replies;
    real *margin = layer + ENTRY * node + ENTRY - 1;
    real floor = s->choices[FLOORS * s->nodes + node];
    real old = *margin;
    if (old <= floor || s->choices[s->nodes + node] < 0) return 0;
    real least =
        course->control < 0 ? old : margin_after(s, replies, layer, node, moves, course->offset, 1);
    least = least < INFINITY ? least : old;
    pass->index[LAST] = node - start;
    if ((course->due & pass->trail) >> OFFERS)
        least = try_for_margin(s, layer, node, pass, least, floor);
    if (old > 0 && least <= 0 && floor <= 0 && !finds_cost(s, layer, node, pass)) return 0;
    return (*margin = least > floor ? least : floor) != old;
}

HOT void sweep_cost(Sweeps *s, const ptrdiff_t replies, real *layer, ptrdiff_t start,
                    ptrdiff_t node, Pass *pass) {
    const Followed *course = s->courses[COST] + node;
    if (course->control < 0) return;
    real gap =
        cost_gap(s, replies, layer, node, s->moves[COST] + node * replies, course->offset, 1);
    if (__builtin_expect((course->due & pass->trail) >> OFFERS, 0)) {
        pass->index[LAST] = node - start;
        gap = try_for_cost(s, layer, node, pass, gap);
    }
    if (__builtin_expect(isfinite(gap), 1)) layer[ENTRY * node] += gap;
}

/* A node whose moves lead ahead waits for the opposite sweep, unless it has an offer or a new
 * margin. */
HOT void sweep_row(Sweeps *s, const ptrdiff_t replies, real *layer, ptrdiff_t node, Pass *pass) {
    const ptrdiff_t way = -pass->behind[LAST];
    const ptrdiff_t start = node - pass->index[LAST];
    const ptrdiff_t stop = node + way * s->setup->axes[LAST].size;
    const Followed *costs = s->courses[COST];
    const Followed *margins = CONSTRAINED && s->has_loose_margins ? s->courses[ENTRY - 1] : NULL;
    for (const uint32_t trail = pass->trail; node != stop; node += way) {
        int has_moved = margins && margins[node].due & trail &&
                        sweep_margin(s, replies, layer, start, node, pass);
        if (has_moved || costs[node].due & trail) sweep_cost(s, replies, layer, start, node, pass);
    }
}

/* One pass over the layer, downward along axis a if `direction` has bit a. */
static void sweep(Sweeps *s, real *layer, unsigned direction) {
    const Axis *axes = s->setup->axes;
    ptrdiff_t count[AXES] = {0};
    ptrdiff_t none[AXES] = {0};
    ptrdiff_t last[AXES];
    Pass pass = {{0}};
    for (int a = 0; a < AXES; a++) {
        int side = direction >> a & 1;
        last[a] = axes[a].size - 1;
        pass.behind[a] = side ? axes[a].stride : -axes[a].stride;
        pass.trail |= (1u | 1u << OFFERS) << (2 * a + side);
    }
    while (CAN_SWEEP) {
        ptrdiff_t node = 0;
        for (int a = 0; a < AXES; a++) {
            pass.index[a] = direction >> a & 1 ? last[a] - count[a] : count[a];
            node += pass.index[a] * axes[a].stride;
        }
        if (s->replies == 1)
            sweep_row(s, 1, layer, node, &pass);
        else
            sweep_row(s, s->replies, layer, node, &pass);
        if (!next_index(count, none, last, LAST)) break;
    }
}
