/* Plans on the true dynamics, for where the interpolated value misleads.
 *
 * A plan takes one control and then goes by rank, or holds one control and then another. What is
 * left of it after a step is a plan too, so a policy that follows the cheapest one does not dither.
 */
#pragma once
#include "courses.h"

typedef struct {
    double level, k;   /* a plan is complete where the value has fallen to this, and at this step */
    double error;      /* of the value */
    double cost;       /* of the best plan so far */
    ptrdiff_t control; /* its first, or -1 */
    int arrives;       /* whether it goes to the very end */
} Planning;

static inline Planning begin_planning(const Course *start) {
    Planning plans = {-INFINITY, start->k + LOOK_STEPS, INFINITY, INFINITY, -1, 0};
    return plans;
}

/* If the plan is complete, it is compared with the best one. */
static int goes_on(const Query *q, Planning *plans, const Course *course, ptrdiff_t first) {
    int is_likely = course->margin <= 0;
    if (course->fate > UNSURE) return 0;
    if (course->fate == ARRIVES ||
        (is_likely && (course->value <= plans->level || course->k >= plans->k))) {
        if (total_of(course) < plans->cost) {
            plans->cost = total_of(course);
            plans->control = first;
            plans->arrives = course->fate == ARRIVES;
        }
        return 0;
    }
    if (HAS_GOAL &&
        course->paid + course->weight * (is_likely ? larger(course->value - plans->error, 0) : 0) >=
            plans->cost) {
        return 0;
    }
    return may_look(q) && (course->k < plans->k || !HAS_GOAL);
}

/* Past a switch the value is a good guide again. */
static void complete(Query *q, Planning *plans, Course course, ptrdiff_t first, ptrdiff_t then) {
    advance(q, &course, then);
    while (goes_on(q, plans, &course, first))
        advance(q, &course, then = course.has_switched ? BY_RANK : then);
}

static void try_by_rank(Query *q, Planning *plans, Course course, ptrdiff_t first) {
    advance(q, &course, first);
    if (goes_on(q, plans, &course, first)) complete(q, plans, course, first, BY_RANK);
}

/* The plans that switch early come first, in case the budget runs out. */
static void try_holding(Query *q, Planning *plans, const Course *start) {
    ptrdiff_t controls = q->setup->controls;
    ptrdiff_t stride = controls > 1 ? (controls + PLAN_CONTROLS - 2) / PLAN_CONTROLS : 1;
    ptrdiff_t count = (controls + stride - 1) / stride;
    ptrdiff_t going = count;
    Course held[PLAN_CONTROLS + 1];
    for (ptrdiff_t i = 0; i < controls; i++)
        complete(q, plans, *start, i, i);
    for (ptrdiff_t i = 0; i < count; i++)
        held[i] = *start;
    for (ptrdiff_t i = 0; going; i = (i + 1) % count) {
        if (held[i].fate != UNSURE) continue;
        advance(q, held + i, i * stride);
        if (!goes_on(q, plans, held + i, i * stride) || held[i].has_switched) {
            held[i].fate = BREAKS;
            going--;
        }
        for (ptrdiff_t j = 0; j < count && held[i].fate == UNSURE; j++)
            if (j != i) complete(q, plans, held[i], i * stride, j * stride);
    }
}
