/* Simulations on the true dynamics, against the disturbance that the value rates worst. */
#pragma once
#include "ranking.h"

#define BY_RANK (-1) /* in place of a control: the best one at each step */

typedef struct {
    double z[AXES], k;
    double paid, weight;  /* the discounted cost so far, and the product of the discounts */
    double value, margin; /* from here on */
    int fate;
    int has_switched; /* its mode, in the last step */
} Course;

/* How the value behaves within EXPECTED_ERROR cells of a state. */
typedef struct {
    double doubt; /* by how much the margin may be wrong */
    double dip;   /* how far below its interpolation the margin may lie, at the bottom of a kink */
    double rise, bend,
        hollow; /* of the cost: the largest rise, all second differences, the convex ones */
} Surroundings;

static inline int may_look(const Query *q) { return q->looks < q->layers->budget && q->wanted < 0; }
static inline double total_of(const Course *course) {
    return course->paid + course->weight * course->value;
}

static inline void go_to(Query *q, const Course *course) {
    memcpy(q->z, course->z, sizeof q->z);
    q->k = course->k;
    use_step(q, q->k + 1);
}

static int switches_mode(const Setup *setup, const double *z, const double *other) {
    for (int a = 0; a < AXES; a++)
        if (setup->axes[a].modes && cells_between(setup->axes + a, z, other) > 0.5) return 1;
    return 0;
}

/* q is at the course's state. */
static void take_option(Query *q, Course *course, const Option *option) {
    const Setup *setup = q->setup;
    course->k++;
    course->margin = option->margin;
    course->fate = BREAKS;
    /* One course does not show that all disturbances can be met, so there the margin must. */
    if (option->cost == INFINITY || (setup->disturbances > 1 && option->margin > 0)) return;
    q->pair = option->worst;
    course->fate = fate(q);
    course->value = q->pair.onward;
    /* What the other disturbances add to an expectation counts as paid. */
    course->paid += course->weight * (option->cost - q->pair.discount * q->pair.onward);
    course->weight *= q->pair.discount;
    course->has_switched = switches_mode(setup, course->z, q->pair.z);
    memcpy(course->z, q->pair.z, sizeof q->z);
    if (course->fate != ARRIVES || !(REACH || q->pair.arrival > 0)) return;
    course->value = standing_at(setup, course->z, course->k, 1).terminal;
}

static void advance(Query *q, Course *course, ptrdiff_t u) {
    Option best[2];
    go_to(q, course);
    if (u == BY_RANK) {
        best_options(q, best);
    } else {
        best->cost = outcome(q, control_row(q, u), INFINITY);
        best->margin = q->margin;
        best->worst = q->worst;
    }
    take_option(q, course, best);
}

/* In the current layer. */
static Surroundings look_around(Query *q, const double *z) {
    Surroundings around = {0, 0, 0, 0, 0};
    double margin, lower_margin, upper_margin;
    double slope = 0;
    double bend = 0;
    double cost = read_beside(q, z, 0, 0, &margin);
    for (int a = 0; a < AXES; a++) {
        if (!q->setup->axes[a].extent) continue;
        double down = read_beside(q, z, a, -EXPECTED_ERROR, &lower_margin) - cost;
        double up = read_beside(q, z, a, EXPECTED_ERROR, &upper_margin) - cost;
        slope = larger(larger(slope, fabs(lower_margin - margin)), fabs(upper_margin - margin));
        bend += fabs(lower_margin + upper_margin - 2 * margin);
        if (smaller(lower_margin, upper_margin) > margin)
            around.dip += (lower_margin + upper_margin - 2 * margin) / (2 * EXPECTED_ERROR);
        down = lower_margin > 0 ? 0 : down;
        up = upper_margin > 0 ? 0 : up;
        around.rise = larger(larger(around.rise, down), up);
        if (lower_margin <= 0 && upper_margin <= 0) around.hollow += larger(down + up, 0);
        around.bend += fabs(down + up);
    }
    /* Where the margin is linear, it has only the error that it inherits. */
    around.doubt = smaller(slope, larger(slope / (2 * EXPECTED_ERROR), BEND_GROWTH * bend));
    if (rule_of(q->setup, face_beyond(q->setup, z)) == CLAMP) around.doubt = INFINITY;
    return around;
}

/* Whether after the control u the safest ones lead to where the margin is beyond doubt. */
static int can_escape(Query *q, Course course, ptrdiff_t u) {
    int was_soonest = q->is_soonest;
    int is_at_rest = 0;
    double earlier = 0;
    q->is_soonest = 0;
    q->is_careful = 1;
    advance(q, &course, u);
    for (ptrdiff_t steps = 0; course.fate == UNSURE; steps++) {
        double doubt = look_around(q, course.z).doubt;
        /* A narrow set has no such place. There it must do that the margin holds for long enough.
         */
        int is_long = steps && (steps % LOOK_STEPS == 0 || is_at_rest || !may_look(q));
        if (course.margin + doubt <= 0 || (is_long && course.margin <= earlier)) {
            course.fate = ARRIVES;
        } else if (course.margin > doubt || !may_look(q)) {
            course.fate = BREAKS;
        } else {
            earlier = steps % LOOK_STEPS ? earlier : smaller(course.margin, 0);
            advance(q, &course, BY_RANK);
            is_at_rest = q->setup->horizon > 1e29 && !memcmp(course.z, q->z, sizeof q->z);
        }
    }
    q->is_soonest = was_soonest;
    q->is_careful = 0;
    return course.fate == ARRIVES;
}

/* Whether the next mode is another one, EXPECTED_ERROR cells from z along some axis. */
static int is_near_switch(const Query *q, const double *z, ptrdiff_t u) {
    const Setup *setup = q->setup;
    double there[AXES];
    Pair here, beside;
    successor(setup, z, control_row(q, u), setup->disturbance_values, 0, setup->parameters,
              q->k + 1, &here);
    for (int side = 0; side < 2 * AXES; side++) {
        const Axis *axis = setup->axes + side / 2;
        if (!axis->extent) continue;
        memcpy(there, z, sizeof there);
        there[axis->coordinate] += (2 * (side % 2) - 1) * EXPECTED_ERROR / axis->scale;
        successor(setup, there, control_row(q, u), setup->disturbance_values, 0, setup->parameters,
                  q->k + 1, &beside);
        if (switches_mode(setup, here.z, beside.z)) return 1;
    }
    return 0;
}
