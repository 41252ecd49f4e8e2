/* What the search compares for a cost under hard constraints, by level-set dynamic programming
 * (Elbert, Ebbesen and Guzzella, 2013).
 *
 * Each node has a margin, which is that of the game of keeping the constraints, and a cost. The
 * cost is the least among the controls whose margin is at most 0. If there is none, it rests on the
 * control with the least margin. So it stays finite across the boundary, and can be interpolated.
 */
#pragma once
#include "lookup.h"

/* Whether the search meets every pair, and the passage is only the test of the successor. */
#define SEES_ALL ((REPLIES == 1 || EXPECTATION) && SUBSTEPS == 1 && !LIMITS_INPUTS)

INLINE int begin_lanes(const Backup *s, Nodes *nodes, const Place *place, vec allowed, vec goal) {
    nodes->floor = allowed;
    nodes->goal = goal;
    nodes->best = nodes->safest.margin = splat(INFINITY);
    if (!s->setup->is_undiscounted)
        nodes->safest = nodes->cheapest = (Outcome){splat(INFINITY), splat(0), splat(INFINITY)};
    if (s->task->choices) {
        nodes->choice[COST] = nodes->choice[MARGIN] = splat(-1);
        nodes->clearance = splat(SEES_ALL);
    }
    return 1;
}

/* The lanes whose successors never count. */
INLINE unsigned idle_lanes(const Nodes *nodes) {
    return bits(below(splat(0), nodes->floor) | at_most(nodes->goal, splat(0)));
}

/* What cannot happen counts as an arrival too. */
INLINE vec unless_arrived(const Backup *s, const Step *step, vec margin) {
    return choose(at_most(step->arrival, splat(0)),
                  choose(below(splat(0), s->levels.depth), -s->levels.depth, step->arrival),
                  margin);
}

INLINE Outcome pair_outcome(const Backup *s, const MinMax *search, const Step *step,
                            const Landing *landing, int windows) {
    Reading next = look_up(s, search, landing, windows);
    vec stage = choose(is_finite(step->stage), step->stage, splat(0));
    vec margin = next.of[MARGIN];
    if (SEES_ALL && s->task->choices) {
        search->nodes->clearance =
            lesser(search->nodes->clearance, lesser(step->arrival, -step->passage));
    }
    /* The passage has tested the last step's sets, however thin, at the successor itself. */
    if (search->is_last)
        margin = lesser(margin, choose(at_most(step->passage, splat(0)), splat(0), margin));
    margin = greater(by_the_rules(s, search, landing, margin), step->passage);
    vec cost = madd(step->discount,
                    choose(at_most(step->arrival, splat(0)), splat(0), next.of[COST]), stage);
    return (Outcome){choose(is_number(cost), cost, splat(0)), stage,
                     unless_arrived(s, step, margin)};
}

/* Whatever is read. */
INLINE Outcome least_outcome(const Backup *s, const MinMax *search, const Step *step) {
    return (Outcome){splat(-INFINITY), splat(0),
                     search->chance[0] ? unless_arrived(s, step, step->passage) : splat(-INFINITY)};
}

INLINE Outcome worse(Outcome a, Outcome b) {
    return (Outcome){greater(a.cost, b.cost), greater(a.stage, b.stage),
                     greater(a.margin, b.margin)};
}

/* A control's outcome against one more disturbance, which has the `chance` if it is random. */
INLINE Outcome joined(Outcome so_far, Outcome pair, vec chance) {
    if (!EXPECTATION) return worse(so_far, pair);
    return (Outcome){madd(chance, pair.cost, so_far.cost), madd(chance, pair.stage, so_far.stage),
                     chance[0] ? greater(so_far.margin, pair.margin) : so_far.margin};
}
INLINE Outcome unopposed(void) {
    return (Outcome){splat(EXPECTATION ? 0 : -INFINITY), splat(EXPECTATION ? 0 : -INFINITY),
                     splat(-INFINITY)};
}

/* The lanes whose cost, so far, is that of an infeasible node. */
INLINE unsigned lacking(const Backup *s, const Nodes *nodes) {
    return s->setup->is_undiscounted ? 0 : bits(below(splat(0), nodes->safest.margin));
}

/* Once a lane is feasible and at its floor, no safer control matters. */
INLINE mask lowers_margin(const Nodes *nodes, vec margin) {
    return below(margin, nodes->safest.margin) &
           below(lesser(nodes->floor, splat(0)), nodes->safest.margin);
}

/* `outcome` has met some of the disturbances. A part of an expected cost bounds nothing. */
INLINE int may_improve(const Backup *s, const Nodes *nodes, Outcome outcome) {
    vec safest = nodes->safest.margin;
    vec cost = EXPECTATION ? splat(-INFINITY) : outcome.cost;
    mask is_cheaper = at_most(outcome.margin, splat(0)) & below(cost, nodes->best);
    mask is_safer = lowers_margin(nodes, outcome.margin);
    if (!lacking(s, nodes)) return any(bits(is_cheaper | is_safer));
    mask is_priced = below(splat(0), safest) &
                     (at_most(outcome.margin, safest) | below(cost, nodes->cheapest.cost));
    return any(bits(is_cheaper | is_safer | is_priced));
}

INLINE Outcome choose_outcome(mask m, Outcome a, Outcome b) {
    return (Outcome){choose(m, a.cost, b.cost), choose(m, a.stage, b.stage),
                     choose(m, a.margin, b.margin)};
}

INLINE int take_control(const Backup *s, Nodes *nodes, Outcome own, ptrdiff_t control) {
    mask is_cheaper = at_most(own.margin, splat(0)) & below(own.cost, nodes->best);
    mask is_safer = lowers_margin(nodes, own.margin);
    nodes->best = choose(is_cheaper, own.cost, nodes->best);
    if (lacking(s, nodes)) {
        is_safer |= equal(own.margin, nodes->safest.margin) & below(own.cost, nodes->safest.cost);
        nodes->safest = choose_outcome(is_safer, own, nodes->safest);
        nodes->cheapest =
            choose_outcome(below(own.cost, nodes->cheapest.cost), own, nodes->cheapest);
    } else {
        nodes->safest.margin = choose(is_safer, own.margin, nodes->safest.margin);
    }
    if (!s->task->choices) return 1;
    nodes->choice[COST] = choose(is_cheaper, splat(control), nodes->choice[COST]);
    nodes->choice[MARGIN] = choose(is_safer, splat(control), nodes->choice[MARGIN]);
    return 1;
}

/* The safest control's cost alone has a kink at the boundary, which interpolation turns into a gain
 * at every step along it. So the margin that is lacking is paid for, at the price at which the
 * cheapest control sells it. To charge more than one step's stage cost would be unstable. */
INLINE vec best_of(const Backup *s, const Nodes *nodes) {
    if (!lacking(s, nodes)) return nodes->best;
    Outcome safest = nodes->safest;
    Outcome cheapest = nodes->cheapest;
    vec sold = cheapest.margin - safest.margin;
    vec price = lesser(safest.cost - cheapest.cost, safest.stage - cheapest.stage);
    vec share = choose(below(splat(0), sold), lesser(safest.margin / sold, splat(1)), splat(0));
    return choose(at_most(safest.margin, splat(0)), nodes->best,
                  madd(share, greater(price, splat(0)), safest.cost));
}

/* In place of a search, for the last layer. The final set is all that matters outside the goal. */
INLINE void end_at(const Backup *s, Nodes *nodes, vec allowed, vec goal, vec final) {
    mask has_stopped = at_most(greater(allowed, goal), splat(0));
    nodes->floor = s->setup->depth ? allowed : choose(has_stopped, allowed, splat(-INFINITY));
    nodes->goal = s->setup->depth ? goal : greater(allowed, goal);
    nodes->safest.margin = s->setup->depth ? splat(s->setup->depth) : final;
}

/* How near the nodes are to the faces beyond which all is infeasible. */
INLINE vec face_margin(const Backup *s, const Place *place) {
    vec margin = splat(-INFINITY);
    UNROLLED
    for (int a = 0; a < AXES * INTERPOLATES; a++) {
        vec index =
            splat(index_of(s, *place, a)) + (a == LAST ? from_ints(lane_numbers(0)) : splat(0));
        margin =
            greater(margin, greater(s->rulers[a].safe.lo - index, index - s->rulers[a].safe.hi));
    }
    return margin * s->levels.face_slope;
}

/* Toward a fixed point, both numbers must settle. The cost counts only where it is feasible.
 * Elsewhere it is not monotone in the last layer and may swing for ever, so it goes half way.
 * Returns that cost. */
INLINE vec measure_entries(Backup *s, const Place *place, vec cost, vec margin) {
    const Levels *levels = &s->levels;
    Reading old = load_entries(ADDS_NOISE ? (const real *)s->task->own + ENTRY * place->out_at
                                          : s->previous + ENTRY * place->at,
                               place->live);
    mask feasible = at_most(margin, splat(0));
    vec change = choose(feasible, relative_change(cost, old.of[COST], levels->least, levels->most),
                        splat(0));
    change = greater(change,
                     relative_change(margin, old.of[MARGIN], levels->face_slope, splat(INFINITY)));
    s->changes.most = greater(s->changes.most, choose(first_lanes(place->live), change, splat(0)));
    s->report->flips += __builtin_popcount(
        (bits(feasible) ^ bits(at_most(old.of[MARGIN], splat(0)))) & place->live);
    if (!s->setup->is_undiscounted) cost = choose(feasible, cost, (cost + old.of[COST]) / 2);
    note_changes(s, place,
                 (equal(cost, old.of[COST]) & equal(margin, old.of[MARGIN])) |
                     (mask)~first_lanes(place->live));
    return cost;
}

/* For sweeps.h. An infeasible node follows its safest control, and one that has stopped follows
 * none. */
INLINE void tell_choices(const Backup *s, const Nodes *nodes, const Place *place, mask has_stopped,
                         vec floor) {
    real *to = (real *)s->task->choices + place->at;
    vec cheapest =
        choose(below(nodes->choice[COST], splat(0)), nodes->choice[MARGIN], nodes->choice[COST]);
    store_some(to + COST * s->shape.nodes, choose(has_stopped, splat(-1), cheapest), place->live);
    store_some(to + MARGIN * s->shape.nodes, choose(has_stopped, splat(-1), nodes->choice[MARGIN]),
               place->live);
    store_some(to + FLOORS * s->shape.nodes, floor, place->live);
    store_some(to + CLEARANCES * s->shape.nodes, nodes->clearance, place->live);
}

INLINE void leave_lanes(Backup *s, const Nodes *nodes, const Place *place, vec cost) {
    const Setup *setup = s->setup;
    if (!s->task->out) return;
    mask has_stopped = at_most(nodes->goal, splat(0));
    vec stop = setup->depth ? choose(has_stopped, -s->levels.depth, splat(INFINITY)) : nodes->goal;
    vec floor = nodes->floor;
    if (setup->outside != CLAMP)
        floor = choose(has_stopped, floor, greater(face_margin(s, place), floor));
    vec margin =
        across_jumps(s, nodes, place, greater(lesser(stop, nodes->safest.margin), floor)) + 0;
    cost = choose(has_stopped, splat(0), cost);
    cost = choose(at_most(margin, splat(0)), cost,
                  setup->is_undiscounted ? splat(0) : choose(is_finite(cost), cost, splat(0))) +
           0;
    cost = choose(first_lanes(place->live), cost, splat(0));
    if (!s->previous && bits(is_finite(cost)) != ALL_LANES)
        report_invalid(s, *place, -1, ~bits(is_finite(cost)));
    if (setup->most && s->previous) cost = measure_entries(s, place, cost, margin);
    if (s->task->choices) tell_choices(s, nodes, place, has_stopped, floor);
    store_zipped((real *)s->task->out + ENTRY * place->out_at, place->live, cost, margin);
    note_size(s, cost);
}
