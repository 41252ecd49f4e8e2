/* One step of a filtered loop, with an agent and a disturbance that do not help. */
#pragma once
#include "answers.h"

/* Of the proposals that the filter passes, the one that it passes most narrowly; or NULL. */
static const double *boldest(Query *q, const double *proposals, double margin) {
    const double *found = NULL;
    double highest = -INFINITY;
    for (int i = 0; i < PROPOSALS; i++) {
        const double *u = proposals + i * CONTROLS;
        if (i && !memcmp(u, proposals, CONTROLS * sizeof *u)) continue;
        if (is_declared(&q->setup->limits, u) && is_safe(q, u, margin) && q->margin > highest) {
            found = u;
            highest = q->margin;
        }
    }
    return found;
}

/* Put the worst disturbance in w, and return how the loop goes on. Any one may end it badly. */
static int reply_to(Query *q, const double *u, double *w) {
    int worst = ARRIVES;
    q->worst_disturbance = 0;
    outcome(q, u, INFINITY);
    world_disturbance(q->x, disturbance_row(q, q->worst_disturbance), w);
    for (ptrdiff_t reply = 0; reply < q->setup->disturbances; reply++) {
        take_pair(q, u, disturbance_row(q, reply), reply);
        int own = fate(q);
        if (own > worst) worst = own;
    }
    if (q->faults & ~BEYOND || (REACH && worst == ARRIVES)) return IS_OVER;
    return worst > UNSURE ? LEAKS : GOES_ON;
}

/* Put the inputs of the step in u and w. `proposals` are in the moving frame. */
static int shielded_inputs(Query *q, const double *proposals, double margin, double *u, double *w) {
    if (rule_of(q->setup, face_beyond(q->setup, q->z)) == SAFE) return IS_OVER;
    const double *chosen = boldest(q, proposals, margin / scale_at(q));
    if (!chosen) chosen = policy(q);
    if (!chosen) return q->faults & ~BEYOND ? IS_OVER : LEAKS;
    world_control(q->x, chosen, u);
    return reply_to(q, chosen, w);
}
