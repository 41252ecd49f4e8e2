/* What the search compares, for a set or for a cost with no constraints: one number at each node.
 */
#pragma once
#include "recording.h"

/* Returns whether a control could still improve on `best`. */
INLINE int set_best(Nodes *nodes, vec best) {
    mask is_open = below(nodes->floor, best);
    nodes->best = best;
    if (!COSTS) nodes->bar = choose(is_open, best, splat(-INFINITY));
    return COSTS ? 1 : any(bits(is_open));
}

INLINE int begin_lanes(const Backup *s, Nodes *nodes, const Place *place, vec floor, vec ceiling) {
    nodes->floor = floor;
#if COSTS
    nodes->choice = splat(-1);
#endif
    if (stays(s)) {
        nodes->best = own_value(s, place);
        return 0;
    }
    return set_best(nodes, choose(first_lanes(place->live), ceiling, splat(-INFINITY)));
}

/* The lanes whose successors never count. */
INLINE unsigned idle_lanes(const Nodes *nodes) { return 0; }

INLINE Outcome pair_outcome(const Backup *s, const MinMax *search, const Step *step,
                            const Landing *landing, int windows) {
    vec next = look_up(s, search, landing, windows).of[0];
    if (PEAK) return greater(madd(step->discount, next, step->stage), step->passage);
    if (COSTS) return madd(step->discount, next, step->stage);
    next = by_the_rules(s, search, landing, next);
    if (SCALED_SETS) { /* a loss must not shrink to 0, which is a win */
        vec least = choose(below(splat(0), next), splat(BY_PRECISION(1e-30, 1e-300)), splat(-1e30));
        next = greater(lesser(step->discount * next, splat(1e30)), least);
    }
    return HAS_PASSAGE ? lesser(step->arrival, greater(next, step->passage)) : next;
}

/* Whatever is read. */
INLINE Outcome least_outcome(const Backup *s, const MinMax *search, const Step *step) {
    return lesser(step->arrival, step->passage);
}

INLINE Outcome worse(Outcome a, Outcome b) { return greater(a, b); }

/* A control's outcome against one more disturbance, which has the `chance` if it is random. */
INLINE Outcome joined(Outcome so_far, Outcome pair, vec chance) {
    return EXPECTATION ? madd(chance, pair, so_far) : greater(so_far, pair);
}
INLINE Outcome unopposed(void) { return splat(EXPECTATION ? 0 : -INFINITY); }

INLINE int may_improve(const Backup *s, const Nodes *nodes, Outcome outcome) {
    return any(bits(below(outcome, COSTS ? nodes->best : nodes->bar)));
}

INLINE int take_control(const Backup *s, Nodes *nodes, Outcome outcome, ptrdiff_t control) {
#if COSTS
    if (s->task->choices)
        nodes->choice = choose(below(outcome, nodes->best), splat(control), nodes->choice);
#endif
    return set_best(nodes, lesser(nodes->best, outcome));
}

INLINE vec best_of(const Backup *s, const Nodes *nodes) {
    return greater(nodes->best, nodes->floor);
}

INLINE void leave_lanes(Backup *s, const Nodes *nodes, const Place *place, vec value) {
    if (!s->task->out) return;
    real *to = (real *)s->task->out + place->out_at;
    vec own = own_value(s, place);
    value = across_jumps(s, nodes, place, value) +
            splat(0); /* no negative zero, whose presence would depend on the search's order */
    if (VECTOR_BYTES < 64 && place->live == ALL_LANES) {
        store(to, value);
    } else {
        store_some(to, value, place->live);
        value = choose(first_lanes(place->live), value, splat(0));
    }
    if (!s->previous) return;
    note_size(s, value);
    note_changes(s, place, equal(value, own));
    if (s->setup->most) measure_change(s, value, own, nodes->floor, place->live);
#if COSTS
    if (s->task->choices)
        store_some((real *)s->task->choices + place->at, nodes->choice, place->live);
#endif
}
