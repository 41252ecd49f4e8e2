/* min_u max_w for one vector of nodes, as an alpha-beta search that asks for batches of pairs.
 *
 * A lookup is a long chain of dependent instructions, and only a batch keeps the processor busy.
 * The search goes through its agenda, and looks further only at the controls that survive their
 * last reply. It stops only where going on cannot change any lane, so the order has no effect on
 * the result.
 */
#pragma once
#include "agenda.h"
#include "lookup.h"

#define REPLIES_AT_ONCE 4

INLINE void read_batch(Backup *s, int count) {
    if (!s->previous) memset(s->values, 0, sizeof s->values);
    else for (int i = 0; i < count; i++) s->values[i] = pair_value(s, i, look_up(s, i), s->values[i]);
}

INLINE int all_lanes(const Backup *s, mask m) { return (bits(m) | s->dead) == s->settled; }
INLINE int is_refuted(const Backup *s, vec worst) { return all_lanes(s, at_most(s->best, greater(worst, s->floor))); }
INLINE int is_floored(const Backup *s) { return all_lanes(s, at_most(s->best, s->floor)); }

/* The agenda, up to `end` at most. */
INLINE int queue_agenda(Backup *s, ptrdiff_t end) {
    int count = AGENDA > BATCH ? fewer(end - s->asked, BATCH) : end - s->asked;
    s->queue = s->agenda + s->asked, s->asked += count;
    return count;
}

/* The disturbances after that of `pair`, for the rival. */
INLINE int queue_replies(Backup *s, ptrdiff_t pair) {
    int count = fewer(REPLIES_AT_ONCE, DISTURBANCE_ROWS - s->tried);
    for (int i = 0; i < count; i++) s->pairs[i] = pair = next_reply(pair);
    s->queue = s->pairs, s->tried += count;
    return count;
}

INLINE int queue_next_control(Backup *s) {
    while (DISTURBANCE_ROWS > 1 && s->survivors) {
        const Survivor *survivor = s->surviving + --s->survivors;
        if (is_refuted(s, survivor->worst)) continue;
        s->rival = survivor->place, s->worst = survivor->worst, s->tried = 1;
        return queue_replies(s, s->agenda[s->rival]);
    }
    return s->asked == AGENDA || is_floored(s) ? 0 : queue_agenda(s, AGENDA);
}

/* The batch from `first` on has one reply for each of `count` controls. Mostly it refutes them all. */
INLINE int judge_probes(Backup *s, int first, int count) {
    const vec *probes = s->values + first;
    vec least = probes[0];
    for (int i = 1; i < count; i++) least = lesser(least, probes[i]);
    if (is_refuted(s, least)) return s->asked == AGENDA ? 0 : queue_agenda(s, AGENDA);
    for (int i = 0; i < count; i++) {
        ptrdiff_t place = s->asked - count + i;
        if (DISTURBANCE_ROWS == 1) {
            s->winner = bits(below(probes[i], s->best)) ? place : s->winner;
            s->best = lesser(s->best, probes[i]);
        } else {
            s->surviving[s->survivors] = (Survivor){probes[i], place};
            s->survivors += !is_refuted(s, probes[i]);
        }
    }
    return queue_next_control(s);
}

INLINE int judge_opening(Backup *s, int count) {
    vec worst = OPENING > BATCH ? greater(s->worst, s->values[0]) : s->values[0];
    for (int i = 1; i < (OPENING > BATCH ? count : OPENING); i++) worst = greater(worst, s->values[i]);
    if (OPENING > BATCH && s->asked < OPENING) return s->worst = worst, queue_agenda(s, OPENING);
    s->best = lesser(s->best, worst);
    if (CONTROL_ROWS == 1 || (s->was_floored = is_floored(s))) return 0;
    return AGENDA <= BATCH && count == AGENDA ? judge_probes(s, OPENING, CONTROL_ROWS - 1) : queue_agenda(s, AGENDA);
}

INLINE int judge_replies(Backup *s, int count) {
    vec worst = s->worst;
    for (int i = 0; i < count; i++) {
        worst = greater(worst, s->values[i]);
        if (is_refuted(s, worst)) return s->agenda[s->rival] = s->pairs[i], queue_next_control(s);
    }
    if (s->tried < DISTURBANCE_ROWS) return s->worst = worst, queue_replies(s, s->pairs[count - 1]);
    s->best = lesser(s->best, worst), s->winner = s->rival;
    return queue_next_control(s);
}

INLINE int judge_all(Backup *s, int count) {
    vec best = s->best, sum = s->worst;
    for (int i = 0; i < count; i++) {
        ptrdiff_t w = reply_of(s->pairs[i]);
        sum = EXPECTATION ? madd(splat(s->setup->probabilities[w]), s->values[i], sum) : s->values[i];
        if (w == DISTURBANCE_ROWS - 1) best = lesser(best, sum), sum = splat(0);
    }
    s->best = best, s->worst = sum;
    return PAIRS > BATCH ? queue_pairs(s) : 0;
}

/* These two return the number of pairs whose successors are wanted next, or 0 when `best` is final. */
INLINE int begin_search(Backup *s, vec floor, vec ceiling) {
    s->floor = floor, s->best = ceiling;
    if (stays(s)) return s->best = s->own, 0;
    if ((!COSTS && is_floored(s)) || !(s->previous || s->watch)) return 0;
    if (!PRUNES) return s->worst = splat(0), s->tried = 0, queue_pairs(s);
    promote_winner(s);
    s->asked = 0;
    if (OPENING > BATCH) s->worst = splat(-INFINITY);
    return queue_agenda(s, AGENDA <= BATCH && !s->was_floored ? AGENDA : OPENING);
}

INLINE int continue_search(Backup *s, int count) {
    read_batch(s, count);
    if (!PRUNES) return judge_all(s, count);
    if (OPENING > BATCH ? s->asked <= OPENING : s->queue == s->agenda) return judge_opening(s, count);
    return DISTURBANCE_ROWS > 1 && s->queue == s->pairs ? judge_replies(s, count) : judge_probes(s, 0, count);
}
