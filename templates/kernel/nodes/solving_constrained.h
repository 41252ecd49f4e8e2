/* The same as solving.h, for a cost with constraints. It follows constrained.h. */
#pragma once
#include "solving.h"

HOT int32_t corner_of(const Move *move) {
    return move->corner < 0 ? beyond(move->corner) : move->corner;
}

/* For a move beyond the grid: the weights at the nearest point of it. */
HOT void clamp_weights(const Move *move, real *t) {
    EVERY
    for (int a = 0; a < AXES; a++)
        t[a] = higher(lower(move->t[a], INTERPOLATES), 0);
}

/* The margin after a move beyond the grid, from the `edge` that was read for it. */
APART real margin_past(const Chain *chain, const Move *move, const real *t, real edge) {
    const Setup *setup = chain->setup;
    double past[AXES], position[AXES];
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = setup->axes + a;
        past[a] = move->t[a] - t[a];
        if (LIMITS_INPUTS)
            position[a] = corner_of(move) / ENTRY / axis->stride % axis->size + move->t[a];
    }
    return ruled_value(setup, position, past, 0, edge);
}

/* The margin after a move from a node whose margin is `own`; if it `solves`, after many such. A
 * read is taken relative to that, so that equal margins stay exactly so. */
HOT real margin_after(const Chain *chain, const Move *move, real own, const int solves,
                      real *most) {
    if (__builtin_expect(move->corner >= 0, 1)) {
        real rise = read_corners(chain, chain->layer + move->corner + MARGIN, move->t, own, most);
        if (most) *most = higher(*most, move->passage);
        return higher(own + (solves && move->away > 0 ? rise / move->away : rise), move->passage);
    }
    if (most) *most = INFINITY;
    if (move->corner == ENDS) return move->passage;
    real t[AXES];
    clamp_weights(move, t);
    real edge = own + read_corners(chain, chain->layer + corner_of(move) + MARGIN, t, own, NULL);
    return higher(margin_past(chain, move, t, edge), move->passage);
}

/* Returns the node's new margin, and finds its situation. */
HOT real solved_margin(const Chain *chain, Station *station, real own, const int is_plain) {
    const ptrdiff_t replies = is_plain ? 1 : chain->replies;
    const Move *stop = station->moves + chain->controls * replies;
    real least = station->stop;
    real most = station->stop > 0 ? 0 : INFINITY;
    for (const Move *move = station->moves; move < stop; move += replies) {
        real worst = margin_after(chain, move, own, 1, &most);
        for (ptrdiff_t reply = 1; reply < replies; reply++)
            worst = higher(worst, margin_after(chain, move + reply, own, 1, &most));
        least = lower(least, worst);
    }
    real margin = higher(least, station->floor);
    station->situation = higher(most, margin) <= 0 ? CLEAR : BOUNDED;
    return margin;
}

/* The terms of a move's read: `paid` from the other nodes, and the weight that is `leaving` for
 * them. The rule of fitted_cost is linear in the costs, once it has seen which side is dearer. */
static Equation fitted_read(const Chain *chain, const Move *move, const real *entry) {
    const real *corner = chain->layer + corner_of(move);
    double weights[CELL_NODES] = {1};
    double linear = 0, margin = 0, outer_cost = 0, outer_share = 0, outer_margin = 0;
    double paid[2] = {0}, away[2] = {0}; /* of the feasible corners, and of the outer ones */
    real t[AXES];
    clamp_weights(move, t);
    EVERY
    for (int a = 0; a < AXES * INTERPOLATES; a++) {
        EVERY
        for (int c = 0; c < 1 << a; c++) {
            weights[c + (1 << a)] = weights[c] * t[a];
            weights[c] *= 1 - t[a];
        }
    }
    EVERY
    for (int c = 0; c < CELL_NODES; c++) {
        const real *node = corner + to_corner(chain, c);
        double outer = node[MARGIN] > 0 ? weights[c] : 0;
        double is_other = node != entry;
        linear += weights[c] * node[COST];
        margin += weights[c] * node[MARGIN];
        outer_cost += outer * node[COST];
        outer_share += outer;
        outer_margin += outer * node[MARGIN];
        paid[0] += is_other * weights[c] * node[COST];
        away[0] += is_other * weights[c];
        paid[1] += is_other * outer * node[COST];
        away[1] += is_other * outer;
    }
    if (!outer_share) return (Equation){paid[0], away[0]};
    double factor = linear_factor(linear, outer_cost / outer_share, margin, outer_share,
                                  outer_margin, chain->setup->comes_back);
    double rest = (1 - factor) / outer_share;
    return (Equation){factor * paid[0] + rest * paid[1], factor * away[0] + rest * away[1]};
}

/* Of the draws of one expectation. */
static Equation bounded_equation(const Chain *chain, const Move *moves, const real *entry) {
    Equation sum = {0, 0};
    real kept = 0;
    for (const Move *move = moves; move < moves + chain->draws; move++) {
        Equation read = move->corner == ENDS ? (Equation){0, 0} : fitted_read(chain, move, entry);
        sum.paid += move->stage + move->discount * read.paid;
        sum.leaving += move->discount * read.leaving;
        kept += move->discount;
    }
    return (Equation){sum.paid, sum.leaving + (1 - kept)};
}

/* The node's entry is in place, with its new margin. */
APART real bounded_cost(const Chain *chain, const Station *station, const real *entry) {
    real share = lasting_share(entry[MARGIN], chain->setup->hopeless);
    if (station->stop <= 0 || !share) return 0;
    real least_excess = INFINITY;
    real least = INFINITY;
    const Move *stop = station->moves + chain->controls * chain->replies;
    for (const Move *move = station->moves; move < stop; move += chain->replies) {
        real excess = higher(station->floor, 0);
        for (ptrdiff_t reply = 0; reply < chain->replies && excess <= least_excess; reply++)
            excess = higher(excess, margin_after(chain, move + reply, entry[MARGIN], 0, NULL));
        if (excess > least_excess) continue;
        real worst = -INFINITY;
        for (ptrdiff_t reply = 0; reply < chain->replies; reply += chain->draws) {
            Equation whole = bounded_equation(chain, move + reply, entry);
            Equation lasting = {share * whole.paid, 1 - share + share * whole.leaving};
            worst = higher(worst, solution_of(lasting));
        }
        least = excess < least_excess ? worst : lower(least, worst);
        least_excess = excess;
    }
    return least;
}
