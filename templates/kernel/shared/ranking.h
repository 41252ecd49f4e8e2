/* The controls at one state, in order by one step ahead. */
#pragma once
#include "queries.h"

/* What a step comes to. Only UNSURE rests on the interpolated value, which LIKELY and UNLIKELY go
 * by. */
enum { ARRIVES, LIKELY, UNSURE, UNLIKELY, TOO_LATE, BREAKS };

#ifndef RECORDED
#define RECORDED 64 /* with more disturbances, a control's pairs are computed twice */
#endif

typedef struct {
    ptrdiff_t control; /* or -1 for none */
    int standing;
    double cost, margin;
    Pair worst;
    ptrdiff_t riskiest; /* the disturbance that has the margin, or -1 if that is the worst one */
} Option;

/* Of the last pair, by the sets themselves. */
static int fate(Query *q) {
    const Setup *setup = q->setup;
    Pair *pair = &q->pair;
    int is_last = q->k + 1 >= setup->horizon;
    if (HAS_PASSAGE && (pair->arrival <= 0 || pair->passage > 0))
        return pair->arrival <= 0 ? ARRIVES : BREAKS;
    into_turn(setup, pair->z);
    if (setup->outside != CLAMP && rule_of(setup, face_beyond(setup, pair->z)) == UNSAFE)
        return BREAKS;
    if (!CONSTRAINED) { /* whose passage has tested them */
        Standing standing = standing_at(setup, pair->z, q->k + 1, is_last);
        if (standing.is_broken) return BREAKS;
        if (standing.has_arrived) return ARRIVES;
        if (standing.is_late) return TOO_LATE;
    }
    if (is_last) return ARRIVES;
    return LIMITS_INPUTS && is_dead_end(setup, pair->z, q->k + 1) ? BREAKS : UNSURE;
}

static int worst_fate(Query *q, ptrdiff_t u, const Pair *recorded) {
    int worst = ARRIVES;
    for (ptrdiff_t w = 0; w < q->setup->disturbances; w++) {
        if (recorded)
            q->pair = recorded[w];
        else
            take_pair(q, control_row(q, u), disturbance_row(q, w), w);
        int own = can_happen(q, w) ? fate(q) : worst;
        if (own > worst) worst = own;
    }
    return worst;
}

static inline int is_better(const Query *q, const Option *a, const Option *b) {
    if (a->standing != b->standing) return a->standing < b->standing;
    if (a->margin != b->margin && (a->standing > LIKELY || q->is_careful || a->cost == b->cost))
        return a->margin < b->margin;
    return a->cost < b->cost || (a->cost == b->cost && a->control < b->control);
}

/* Find the best two of the controls that come `after` one. If it `is_exact`, the sets are tested
 * for each. If not, it returns whether the first one fails them. */
static int rank(Query *q, const Option *after, int is_exact, Option *best) {
    Pair pairs[2][RECORDED];
    Option own;
    int spare = 0;
    int prunes = !(CONSTRAINED || q->is_soonest || is_exact);
    int records = HAS_SETS && q->setup->disturbances <= RECORDED;
    memset(&own, 0, sizeof own);
    own.control = -1;
    own.standing = BREAKS + 1;
    own.cost = own.margin = INFINITY;
    best[0] = best[1] = own;
    for (ptrdiff_t u = 0; u < q->setup->controls; u++) {
        q->stray = 0;
        q->record = records ? pairs[spare] : NULL;
        own.control = u;
        own.cost = outcome(q, control_row(q, u), prunes ? best->cost : INFINITY);
        own.cost +=
            q->stray *
            q->setup->unit; /* clamping gives no reason to come back, and a target is on the grid */
        if (own.cost == INFINITY || (prunes && own.cost >= best->cost)) continue;
        own.margin = q->margin;
        own.standing = q->margin > 0 ? UNLIKELY : LIKELY;
        if (CONSTRAINED || REACH) {
            own.worst = q->worst;
            own.riskiest = q->riskiest == q->worst_disturbance ? -1 : q->riskiest;
        }
        int result = is_exact ? worst_fate(q, u, q->record) : (int)UNSURE;
        if (result != UNSURE) own.standing = result == ARRIVES ? (int)LIKELY : result;
        if (after && !is_better(q, after, &own)) continue;
        if (is_better(q, &own, best)) {
            best[1] = best[0];
            best[0] = own;
            spare = 1 - spare;
        } else if (is_better(q, &own, best + 1)) {
            best[1] = own;
        }
    }
    q->record = NULL;
    if (!HAS_SETS || is_exact || best->control < 0 ||
        (CONSTRAINED && !LIMITS_INPUTS && best->standing == LIKELY)) {
        return 0;
    }
    return worst_fate(q, best->control, records ? pairs[1 - spare] : NULL) > UNSURE;
}

static void best_options(Query *q, Option *best) {
    if (rank(q, NULL, 0, best)) rank(q, NULL, 1, best);
}
