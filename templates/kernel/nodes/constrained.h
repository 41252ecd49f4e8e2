/* What the search compares for a cost under hard constraints, by level-set dynamic programming
 * (Elbert, Ebbesen and Guzzella, 2013).
 *
 * Each node has a margin, which is that of the game of keeping the constraints, and a cost. The
 * cost is the least among the controls that break the constraints by no more than the node must:
 * at a feasible node, not at all. So it is finite across the boundary, and can be interpolated.
 */
#pragma once
#include "recording.h"

#define ROUNDING (4 * BY_PRECISION(FLT_EPSILON, DBL_EPSILON))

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
    /* Margins that start from above would only come ever nearer to a 0. */
    return (margin - (real)(s->setup->depth ? FACE_DEPTH : 0)) * s->levels.face_slope;
}

INLINE mask has_stopped(const Nodes *nodes) { return at_most(nodes->goal, splat(0)); }

/* The margin of the nodes is at least the first of these, and else at most the second. */
INLINE vec floor_of(const Backup *s, const Nodes *nodes, const Place *place) {
    if (s->setup->outside == CLAMP) return nodes->floor;
    return choose(has_stopped(nodes), nodes->floor, greater(face_margin(s, place), nodes->floor));
}

INLINE vec stop_of(const Backup *s, const Nodes *nodes) {
    if (!s->setup->depth) return nodes->goal;
    return choose(has_stopped(nodes), -s->levels.depth, splat(INFINITY));
}

RARE void record_bounds(const Backup *s, const Nodes *nodes, Place place) {
    vec floor = floor_of(s, nodes, &place);
    vec stop = stop_of(s, nodes);
    for (int lane = 0; place.live >> lane & 1; lane++) {
        Station *station = station_at(s, place.at + lane);
        station->floor = floor[lane];
        station->stop = stop[lane];
    }
}

INLINE int begin_lanes(const Backup *s, Nodes *nodes, const Place *place, vec allowed, vec goal) {
    nodes->floor = allowed;
    nodes->goal = goal;
    nodes->best = nodes->excess = nodes->safest = splat(INFINITY);
    nodes->choice = splat(-1);
    if (records(s)) record_bounds(s, nodes, *place);
    return 1;
}

/* The lanes whose successors never count. */
INLINE unsigned idle_lanes(const Nodes *nodes) {
    return bits(below(splat(0), nodes->floor) | has_stopped(nodes));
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
    /* The passage has tested the last step's sets, however thin, at the successor itself. */
    if (search->is_last)
        margin = lesser(margin, choose(at_most(step->passage, splat(0)), splat(0), margin));
    margin = greater(by_the_rules(s, search, landing, margin), step->passage);
    vec cost = madd(step->discount,
                    choose(at_most(step->arrival, splat(0)), splat(0), next.of[COST]), stage);
    return (Outcome){choose(is_number(cost), cost, splat(0)), unless_arrived(s, step, margin)};
}

/* Whatever is read. */
INLINE Outcome least_outcome(const Backup *s, const MinMax *search, const Step *step) {
    return (Outcome){splat(-INFINITY),
                     search->chance[0] ? unless_arrived(s, step, step->passage) : splat(-INFINITY)};
}

INLINE Outcome worse(Outcome a, Outcome b) {
    return (Outcome){greater(a.cost, b.cost), greater(a.margin, b.margin)};
}

/* A control's outcome against one more disturbance, which has the `chance` if it is random. */
INLINE Outcome joined(Outcome so_far, Outcome pair, vec chance) {
    if (!EXPECTATION) return worse(so_far, pair);
    return (Outcome){madd(chance, pair.cost, so_far.cost),
                     chance[0] ? greater(so_far.margin, pair.margin) : so_far.margin};
}

INLINE Outcome unopposed(void) {
    return (Outcome){splat(EXPECTATION ? 0 : -INFINITY), splat(-INFINITY)};
}

/* By how much a control breaks the constraints. What the node itself breaks them by is free. */
INLINE vec excess_of(const Nodes *nodes, vec margin) {
    return greater(margin, greater(nodes->floor, splat(0)));
}

INLINE mask is_preferred(const Nodes *nodes, vec excess, vec cost) {
    return below(excess, nodes->excess) | (equal(excess, nodes->excess) & below(cost, nodes->best));
}

/* `outcome` has met some of the disturbances. A part of an expected cost bounds nothing. */
INLINE int may_improve(const Backup *s, const Nodes *nodes, Outcome outcome) {
    vec cost = EXPECTATION ? splat(-INFINITY) : outcome.cost;
    mask is_safer = below(outcome.margin, nodes->safest) & below(nodes->floor, nodes->safest);
    return any(bits(is_safer | is_preferred(nodes, excess_of(nodes, outcome.margin), cost)));
}

INLINE int take_control(const Backup *s, Nodes *nodes, Outcome outcome, ptrdiff_t control) {
    vec excess = excess_of(nodes, outcome.margin);
    mask is_taken = is_preferred(nodes, excess, outcome.cost);
    nodes->best = choose(is_taken, outcome.cost, nodes->best);
    nodes->excess = lesser(nodes->excess, excess);
    nodes->safest = lesser(nodes->safest, outcome.margin);
    if (s->task->choices) nodes->choice = choose(is_taken, splat(control), nodes->choice);
    return 1;
}

INLINE vec best_of(const Backup *s, const Nodes *nodes) { return nodes->best; }

/* In place of a search, for the last layer. The final set is all that matters outside the goal. */
INLINE void end_at(const Backup *s, Nodes *nodes, vec allowed, vec goal, vec final) {
    mask has_arrived = at_most(greater(allowed, goal), splat(0));
    nodes->floor = s->setup->depth ? allowed : choose(has_arrived, allowed, splat(-INFINITY));
    nodes->goal = s->setup->depth ? goal : greater(allowed, goal);
    nodes->safest = s->setup->depth ? splat(s->setup->depth) : final;
}

/* Toward a fixed point, both numbers must settle. */
INLINE void measure_entries(Backup *s, const Place *place, vec cost, vec margin) {
    const Levels *levels = &s->levels;
    Changes *changes = &s->changes;
    Reading old = load_entries(ADDS_NOISE ? (const real *)s->task->own + ENTRY * place->out_at
                                          : s->previous + ENTRY * place->at,
                               place->live);
    mask is_live = first_lanes(place->live);
    mask feasible = at_most(margin, splat(0));
    vec of_cost = relative_change(cost, old.of[COST], levels->least, levels->most);
    vec of_margin = relative_change(margin, old.of[MARGIN], levels->face_slope, splat(INFINITY));
    vec cost_change = choose(feasible, of_cost, of_cost * (real)s->setup->outer_cost_weight);
    vec margin_change =
        choose(feasible, of_margin * (real)s->setup->inner_margin_weight, of_margin);
    changes->most = greater(changes->most, choose(is_live, cost_change, splat(0)));
    changes->of_margins = greater(changes->of_margins, choose(is_live, margin_change, splat(0)));
    s->report->flips += __builtin_popcount(
        (bits(feasible) ^ bits(at_most(old.of[MARGIN], splat(0)))) & place->live);
    mask is_kept = equal(cost, old.of[COST]) & equal(margin, old.of[MARGIN]);
    /* In place, rounding errors would keep each other going. */
    if (is_in_place(s)) is_kept = at_most(greater(of_cost, of_margin), splat(ROUNDING));
    note_changes(s, place, is_kept | (mask)~is_live);
}

/* This is lasting_share for a vector. */
INLINE vec lasting_shares(const Backup *s, vec margin) {
    vec lost = lesser(greater(2 * margin / (real)s->setup->hopeless - 1, splat(0)), splat(1));
    return 1 - lost * lost;
}

INLINE void leave_lanes(Backup *s, const Nodes *nodes, const Place *place, vec cost) {
    const Setup *setup = s->setup;
    if (!s->task->out) return;
    vec margin = greater(lesser(stop_of(s, nodes), nodes->safest), floor_of(s, nodes, place));
    margin = across_jumps(s, nodes, place, margin) + 0;
    if (setup->hopeless < INFINITY) cost *= lasting_shares(s, margin);
    mask counts = (at_most(margin, splat(0)) | is_finite(cost)) & first_lanes(place->live);
    cost = choose(has_stopped(nodes), splat(0), choose(counts, cost, splat(0))) + 0;
    if (!s->previous && bits(is_finite(cost)) != ALL_LANES)
        report_invalid(s, *place, -1, ~bits(is_finite(cost)));
    if (setup->most && s->previous) measure_entries(s, place, cost, margin);
    if (s->task->choices) {
        vec choice = choose(has_stopped(nodes), splat(-1), nodes->choice);
        store_some((real *)s->task->choices + place->at, choice, place->live);
    }
    store_zipped((real *)s->task->out + ENTRY * place->out_at, place->live, cost, margin);
    note_size(s, cost);
}
