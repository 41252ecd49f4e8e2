/* The control at one state, in the moving frame. docs/method.md states the rule. */
#pragma once
#include "plans.h"

static Course course_from(const Query *q) {
    Course course;
    memset(&course, 0, sizeof course);
    memcpy(course.z, q->z, sizeof q->z);
    course.k = q->k;
    course.weight = 1;
    course.fate = UNSURE;
    return course;
}

static inline int has_later_layers(const Query *q) {
    return q->setup->horizon > 1e29 || q->layers->to_go[0] == 0;
}

static ptrdiff_t safest_control(Query *q, const Course *start) {
    Option best[2];
    go_to(q, start);
    q->is_careful = 1;
    best_options(q, best);
    q->is_careful = 0;
    return best->control;
}

/* If the state is called infeasible, but only by what a kink between the nodes can hide. */
static Planning seek_feasible(Query *q, const Course *start) {
    const Setup *setup = q->setup;
    Planning plans = begin_planning(start);
    double margin;
    double most = setup->depth ? setup->depth : WALL_DEPTH * setup->face_slope;
    if (setup->disturbances > 1 || !may_look(q) || !use_step(q, start->k) || q->is_last)
        return plans;
    read_beside(q, start->z, 0, 0, &margin);
    if (!(0 < margin && margin < most) || margin > look_around(q, start->z).dip) return plans;
    if (standing_at(setup, start->z, start->k, 0).is_broken || face_beyond(setup, start->z) >= 0)
        return plans;
    try_by_rank(q, &plans, *start, safest_control(q, start));
    try_holding(q, &plans, start);
    return plans;
}

/* Near a goal, or a jump, the value has local minima, in which going by rank comes to rest. */
static Planning seek_progress(Query *q, const Course *start, ptrdiff_t best, const Course *step,
                              double rise) {
    Planning plans = begin_planning(start);
    if (standing_at(q->setup, start->z, start->k, 0).has_arrived ||
        !(HAS_GOAL || has_later_layers(q))) {
        return plans;
    }
    plans.error = rise;
    if (HAS_GOAL && step->value > PLAN_SPAN * rise) plans.level = step->value - PLAN_SPAN * rise;
    if (HAS_GOAL && step->paid > 0)
        plans.k = larger(plans.k, start->k + 2 * PLAN_SPAN * rise / step->paid);
    try_by_rank(q, &plans, *start, best);
    /* Next to the goal the value is too high, so to arrive within it proves little. */
    if (!(plans.cost <= total_of(step) + rise / 4 && (plans.level > 0 || !HAS_GOAL)))
        try_holding(q, &plans, start);
    return plans;
}

/* Among controls that lead to different places, and whose values differ by less than the error. */
static Planning seek_cheapest(Query *q, const Course *start, const Option *best, const Course *step,
                              double error) {
    Planning plans = begin_planning(start);
    double cells = 0;
    for (int a = 0; a < AXES; a++)
        if (q->setup->axes[a].extent)
            cells = larger(cells, cells_between(q->setup->axes + a, step->z, best[1].worst.z));
    if (cells <= 2 * EXPECTED_ERROR) return plans;
    try_by_rank(q, &plans, *start, best->control);
    for (ptrdiff_t u = 0; u < q->setup->controls; u++) {
        go_to(q, start);
        if (u != best->control && outcome(q, control_row(q, u), INFINITY) < best->cost + error &&
            q->margin <= 0) {
            try_by_rank(q, &plans, *start, u);
        }
    }
    return plans;
}

static ptrdiff_t look_further(Query *q, const Course *start, Option *best) {
    Course step = *start;
    Planning plan = begin_planning(start);
    if (best->standing == UNLIKELY) {
        if (CONSTRAINED) plan = seek_feasible(q, start);
        return plan.control >= 0 ? plan.control : best->control;
    }
    take_option(q, &step, best);
    if (step.fate != UNSURE) return best->control;
    Surroundings around = look_around(q, step.z);
    if (best->riskiest >= 0) {
        take_pair(q, control_row(q, best->control), disturbance_row(q, best->riskiest),
                  best->riskiest);
        around.doubt = look_around(q, q->pair.z).doubt;
    }
    if (CONSTRAINED && step.margin + around.doubt > 0) plan = seek_feasible(q, start);
    if (plan.control >= 0) return plan.control;
    go_to(q, start);
    int is_rough = HAS_GOAL && step.value >= 0 &&
                   (step.value <= PLAN_SPAN * around.rise || around.hollow > around.rise);
    if (around.rise > 0 && (is_rough || (CONSTRAINED && q->setup->jumps &&
                                         is_near_switch(q, step.z, best->control)))) {
        plan = seek_progress(q, start, best->control, &step, around.rise);
    } else if (CONSTRAINED && best[1].standing == LIKELY &&
               best[1].cost - best->cost < around.bend && has_later_layers(q)) {
        plan = seek_cheapest(q, start, best, &step, around.bend);
    }
    if (plan.control >= 0 && (plan.arrives || can_escape(q, *start, plan.control)))
        return plan.control;
    if (step.margin + around.doubt <= 0) return best->control;
    if (q->looks > q->layers->budget / 2)
        q->looks = q->layers->budget / 2; /* a plan must not use up what safety needs */
    while (best->standing == LIKELY) {
        if (can_escape(q, *start, best->control)) return best->control;
        Option tried = *best;
        go_to(q, start);
        rank(q, &tried, 1, best);
        if (q->layers->budget && !may_look(q)) break;
    }
    return safest_control(q, start);
}

/* It is NULL if no control is admissible. The current layer is that of the next step. */
static const double *policy(Query *q) {
    Option best[2];
    ptrdiff_t control = proven_control(q);
    if (control >= 0) return control_row(q, control);
    q->looks = 0;
    best_options(q, best);
    if (q->layers->budget < 0) return control_row(q, best->control);
    if (!(CONSTRAINED || (REACH && q->is_soonest)) || best[1].control < 0 ||
        best->standing > UNLIKELY) {
        return control_row(q, best->control);
    }
    Course start = course_from(q);
    int faults = q->faults; /* an undefined step ends a simulation, and is no fault of the query */
    control = look_further(q, &start, best);
    go_to(q, &start);
    q->faults = faults;
    return control_row(q, control);
}

/* At a state that its layer calls infeasible: what a feasible plan costs, or infinity. */
static double hidden_cost(Query *q) {
    Course start = course_from(q);
    int faults = q->faults;
    q->looks = 0;
    double cost = seek_feasible(q, &start).cost;
    q->faults = faults;
    return cost;
}
