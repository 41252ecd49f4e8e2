/* min_u max_w for one vector of nodes, as an alpha-beta search that asks for batches of pairs.
 *
 * A lookup is a long chain of dependent instructions, and only a batch keeps the processor busy.
 * Neighbouring nodes tend to share their best control and the reply that refutes each other one.
 * So the search tries every disturbance on the last best control, then just the last reply on each
 * other control, and looks further only at those that survive. It stops only where going on cannot
 * change any lane, so the order has no effect on the result.
 */
#pragma once
#include "lookup.h"

#define REPLIES_AT_ONCE 4
/* A small game's first two rounds make one batch. */
#define ONE_OPENING (!EXPECTATION && CONTROL_ROWS + DISTURBANCE_ROWS <= 9)

INLINE void read_batch(Backup *s, int count) {
    if (!s->task->previous) return;
    for (int i = 0; i < count; i++) {
        Plane *plane = s->planes + s->queue[i];
        if (PLANE_AXES && INTERPOLATES && __builtin_expect(!plane->blended, 0)) blend_if_room(s, plane);
        vec value = read_plane(s, plane, i);
        if (__builtin_expect(!COSTS && !s->plain, 0)) value = beyond_grid(s, i, value);
        if (SCALED_SETS) value = greater(lesser(s->discounts[DISCOUNT_VARIES ? i : 0] * value, splat(1e30)), splat(-1e30));
        if (HAS_PASSAGE) value = lesser(s->arrivals[i], greater(value, s->passages[i]));
        s->batch[i].value = COSTS ? discounted(s, i, value) : value;
    }
}

INLINE int all_lanes(const Backup *s, mask m) { return (bits(m) | s->dead) == s->settled; }
INLINE int is_refuted(const Backup *s, vec worst) { return all_lanes(s, at_most(s->best, greater(worst, s->floor))); }
INLINE ptrdiff_t around(ptrdiff_t i, ptrdiff_t count) { return i < count ? i : i - count; }
INLINE ptrdiff_t fewer(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

/* More disturbances for the control that is being looked at. */
INLINE int queue_replies(Backup *s, ptrdiff_t most) {
    ptrdiff_t nw = DISTURBANCE_ROWS, count = fewer(most, nw - s->tried), u = s->control;
    for (int i = 0; i < count; i++) s->queue[i] = u * nw + around(s->replies[u] + s->tried + i, nw);
    s->tried += count;
    return count;
}

/* The last reply to each of `count` more controls, placed in the batch from `first` on. */
INLINE int queue_probes(Backup *s, int first, int count) {
    for (int i = 0; i < count; i++) {
        ptrdiff_t u = around(s->opening + s->probed + i, CONTROL_ROWS);
        s->queue[first + i] = u * DISTURBANCE_ROWS + s->replies[u];
    }
    s->probed += count;
    return count;
}

INLINE void judge_probes(Backup *s, int first, int count) {
    const Landing *probes = s->batch + first;
    ptrdiff_t survivors = 0;
    for (int i = 0; i < count; i++) {
        ptrdiff_t u = (size_t)s->queue[first + i] / DISTURBANCE_ROWS;
        if (DISTURBANCE_ROWS == 1) {
            s->first_control = bits(below(probes[i].value, s->best)) ? u : s->first_control;
            s->best = lesser(s->best, probes[i].value);
        } else if (!is_refuted(s, probes[i].value)) {
            s->surviving[survivors++] = (Survivor){probes[i].value, u};
        }
    }
    s->survivors = survivors;
}

INLINE int queue_next_control(Backup *s) {
    if (all_lanes(s, at_most(s->best, s->floor))) return 0;
    while (s->survivors) {
        const Survivor *survivor = s->surviving + --s->survivors;
        if (is_refuted(s, survivor->worst)) continue;
        s->control = survivor->control, s->worst = survivor->worst, s->tried = 1;
        return queue_replies(s, REPLIES_AT_ONCE);
    }
    s->control = -1;
    return queue_probes(s, 0, fewer(BATCH, CONTROL_ROWS - s->probed));
}

/* These two return the number of pairs whose successors are wanted next, or 0 when `best` is final. */
INLINE int begin_search(Backup *s, vec floor, vec ceiling) {
    if (is_settled(s)) return s->floor = floor, s->best = s->own, 0;
    s->floor = floor, s->best = ceiling, s->worst = splat(EXPECTATION ? 0 : -INFINITY);
    s->control = s->opening = s->first_control;
    s->probed = 1, s->tried = s->survivors = 0;
    if (all_lanes(s, at_most(ceiling, floor)) || !(s->watch || s->task->out)) return 0;
    int replies = queue_replies(s, BATCH);
    return ONE_OPENING ? replies + queue_probes(s, DISTURBANCE_ROWS, CONTROL_ROWS - 1) : replies;
}

INLINE int weigh_batch(Backup *s, int count) {
    for (int i = 0; i < count; i++)
        s->worst = madd(splat(s->setup->probabilities[s->tried - count + i]), s->batch[i].value, s->worst);
    if (s->tried == DISTURBANCE_ROWS) {
        s->best = lesser(s->best, s->worst);
        if (++s->control == CONTROL_ROWS) return 0;
        s->worst = splat(0), s->tried = 0;
    }
    return queue_replies(s, BATCH);
}

INLINE int continue_search(Backup *s, int count) {
    const Landing *batch = s->batch;
    read_batch(s, count);
    if (EXPECTATION) return weigh_batch(s, count);
    if (ONE_OPENING && s->control == s->opening) {
        vec worst = batch[0].value;
        for (int i = 1; i < DISTURBANCE_ROWS; i++) worst = greater(worst, batch[i].value);
        s->best = lesser(s->best, worst);
        judge_probes(s, DISTURBANCE_ROWS, CONTROL_ROWS - 1);
    } else if (s->control < 0) {
        judge_probes(s, 0, count);
    } else {
        vec worst = s->worst;
        for (int i = 0; i < count; i++) {
            worst = greater(worst, batch[i].value);
            if (s->control != s->opening && is_refuted(s, worst)) {
                s->replies[s->control] = s->queue[i] - s->control * DISTURBANCE_ROWS;
                return queue_next_control(s);
            }
        }
        s->worst = worst;
        if (s->tried < DISTURBANCE_ROWS) return queue_replies(s, REPLIES_AT_ONCE);
        s->best = lesser(s->best, worst), s->first_control = s->control;
    }
    return queue_next_control(s);
}
