/* The backup of a cost under hard constraints, by level-set dynamic programming (Elbert, Ebbesen
 * and Guzzella, 2013).
 *
 * Each node has a margin, which is that of the game of keeping the constraints, and a cost. The cost
 * is the least among the controls whose margin is at most 0. If there is none, it rests on the
 * control with the least margin. So it stays finite across the boundary, and can be interpolated.
 */
#pragma once
#include "lookup.h"

INLINE void begin_control(Backup *s) {
    vec none = splat(EXPECTATION ? 0 : -INFINITY);
    s->guard.current = (Prospect){none, none, splat(-INFINITY)};
}

INLINE int begin_search(Backup *s, vec allowed, vec goal) {
    Guard *guard = &s->guard;
    guard->allowed = allowed, guard->goal = goal;
    guard->safest = guard->cheapest = (Prospect){splat(INFINITY), splat(0), splat(INFINITY)};
    s->best = splat(INFINITY), s->floor = splat(-INFINITY), s->tried = 0;
    s->idle = bits(below(splat(0), allowed)) | bits(at_most(goal, splat(0)));
    begin_control(s);
    return s->watch || s->task->out ? queue_pairs(s) : 0;
}

/* The cost and the margin of the batch's pair i. */
INLINE Entry read_pair(Backup *s, int i) {
    const Setup *setup = s->setup;
    const Landing *landing = landing_at(s, i);
    Entry next = read_entries(s, landing);
    s->values[i] = choose(is_finite(s->values[i]), s->values[i], splat(0));
    /* The passage has tested the last step's sets, however thin, at the successor itself. */
    if (s->task->k + 1 == setup->horizon) next.margin = lesser(next.margin, choose(at_most(s->passages[i], splat(0)), splat(0), next.margin));
    next.margin = by_the_rules(s, s->planes, landing, next.margin);
    mask arrives = at_most(s->arrivals[i], splat(0));
    vec cost = madd(discount_of(s, i), choose(arrives, splat(0), next.cost), s->values[i]);
    vec margin = choose(arrives, setup->depth ? splat(-setup->depth) : s->arrivals[i], greater(next.margin, s->passages[i]));
    return (Entry){choose(is_number(cost), cost, splat(0)), margin};
}

INLINE Prospect choose_prospect(mask m, Prospect a, Prospect b) {
    return (Prospect){choose(m, a.cost, b.cost), choose(m, a.stage, b.stage), choose(m, a.margin, b.margin)};
}

INLINE void end_control(Backup *s) {
    Guard *guard = &s->guard;
    Prospect own = guard->current, safest = guard->safest;
    s->best = choose(at_most(own.margin, splat(0)), lesser(s->best, own.cost), s->best);
    mask is_safer = below(own.margin, safest.margin) | (equal(own.margin, safest.margin) & below(own.cost, safest.cost));
    guard->safest = choose_prospect(is_safer, own, safest);
    guard->cheapest = choose_prospect(below(own.cost, guard->cheapest.cost), own, guard->cheapest);
    begin_control(s);
}

/* The safest control's cost alone has a kink at the boundary, which interpolation turns into a gain
 * at every step along it. So the margin that is lacking is paid for, at the price at which the
 * cheapest control sells it. To charge more than one step's stage cost would be unstable. */
INLINE vec infeasible_cost(const Guard *guard) {
    Prospect safest = guard->safest, cheapest = guard->cheapest;
    vec sold = cheapest.margin - safest.margin, price = lesser(safest.cost - cheapest.cost, safest.stage - cheapest.stage);
    vec share = choose(below(splat(0), sold), lesser(safest.margin / sold, splat(1)), splat(0));
    return madd(share, greater(price, splat(0)), safest.cost);
}

INLINE int continue_search(Backup *s, int count) {
    Prospect *own = &s->guard.current;
    for (int i = 0; i < count && s->task->previous; i++) {
        ptrdiff_t w = (size_t)s->queue[i] % DISTURBANCE_ROWS;
        double chance = EXPECTATION ? s->setup->probabilities[w] : 1;
        Entry pair = read_pair(s, i);
        own->cost = EXPECTATION ? madd(splat(chance), pair.cost, own->cost) : greater(own->cost, pair.cost);
        own->stage = EXPECTATION ? madd(splat(chance), s->values[i], own->stage) : greater(own->stage, s->values[i]);
        if (chance) own->margin = greater(own->margin, pair.margin);
        if (w == DISTURBANCE_ROWS - 1) end_control(s);
    }
    if (s->tried == PAIRS) s->best = choose(at_most(s->guard.safest.margin, splat(0)), s->best, infeasible_cost(&s->guard));
    return queue_pairs(s);
}

/* In place of a search, for the last layer. The final set is all that matters outside the goal. */
INLINE void end_at(Backup *s, vec allowed, vec goal, vec final) {
    mask has_stopped = at_most(greater(allowed, goal), splat(0));
    s->guard.allowed = s->setup->depth ? allowed : choose(has_stopped, allowed, splat(-INFINITY));
    s->guard.goal = s->setup->depth ? goal : greater(allowed, goal);
    s->guard.safest.margin = s->setup->depth ? splat(s->setup->depth) : final;
}

/* How near the nodes are to the faces beyond which all is infeasible. */
RARE vec face_margin(const Backup *s) {
    vec margin = splat(-INFINITY);
    for (int a = 0; a < AXES * INTERPOLATES; a++) {
        const Axis *axis = s->setup->axes + a;
        vec index = splat(s->index[a]) + (a == LAST ? from_ints(lane_numbers(0)) : splat(0));
        if (axis->extent && axis->faces[0].rule == UNSAFE) margin = greater(margin, -index);
        if (axis->extent && axis->faces[1].rule == UNSAFE) margin = greater(margin, index - (real)axis->cells);
    }
    return margin * (real)s->setup->face_slope;
}

/* Toward a fixed point, both numbers must settle. The cost counts only where it is feasible. Elsewhere
 * it is not monotone in the last layer and may swing for ever, so it goes half way. Returns that cost. */
RARE vec measure_entries(Backup *s, const real *before, vec cost, vec margin) {
    Entry old = {cost, margin};
    EACH_LANE if (s->live >> lane & 1) old.cost[lane] = before[ENTRY * lane], old.margin[lane] = before[ENTRY * lane + 1];
    vec scale = lesser(greater(greater(v_abs(cost), v_abs(old.cost)), s->least), s->most);
    vec change = choose(at_most(margin, splat(0)), v_abs(cost - old.cost) / scale, splat(0));
    scale = greater(greater(v_abs(margin), v_abs(old.margin)), splat(s->setup->face_slope));
    s->change = greater(s->change, greater(change, v_abs(margin - old.margin) / scale));
    s->report->flips += __builtin_popcount(bits(at_most(margin, splat(0))) ^ bits(at_most(old.margin, splat(0))));
    return s->setup->is_undiscounted ? cost : choose(at_most(margin, splat(0)), cost, (cost + old.cost) / 2);
}

INLINE void leave_lanes(Backup *s, ptrdiff_t vector, vec cost) {
    const Guard *guard = &s->guard;
    if (s->undefined) count_undefined(s);
    if (!s->task->out) return;
    mask has_stopped = at_most(guard->goal, splat(0));
    vec stop = s->setup->depth ? choose(has_stopped, splat(-s->setup->depth), splat(INFINITY)) : guard->goal;
    vec margin = lesser(stop, guard->safest.margin);
    if (s->outside != CLAMP) margin = greater(margin, choose(has_stopped, margin, face_margin(s)));
    margin = across_jumps(s, greater(margin, guard->allowed)) + 0;
    mask feasible = at_most(margin, splat(0));
    cost = choose(has_stopped, splat(0), cost);
    cost = choose(feasible, cost, s->setup->is_undiscounted ? splat(0) : choose(is_finite(cost), cost, splat(0))) + 0;
    if (!s->task->previous && bits(is_finite(cost)) != ALL_LANES) report_invalid(s, -1, ~bits(is_finite(cost)));
    if (s->setup->most && s->task->previous)
        cost = measure_entries(s, (const real *)s->task->previous + ENTRY * (s->at + vector * LANES), cost, margin);
    real *to = (real *)s->task->out + ENTRY * (s->out_at + vector * LANES);
    EACH_LANE if (s->live >> lane & 1) to[ENTRY * lane] = cost[lane], to[ENTRY * lane + 1] = margin[lane];
    note_size(s, cost);
}
