/* Each of the questions in symgen/ir/interface.py, at one state. */
#pragma once
#include "shielded.h"

static void whole_step(const Query *q, const double *x, const double *u, const double *w,
                       double *out) {
    double start[STATES];
    memcpy(out, x, sizeof start);
    for (int j = 0; j < SUBSTEPS; j++) {
        memcpy(start, out, sizeof start);
        substep(q->setup, start, u, w, q->setup->parameters, within_step(q->k, j), 1, out);
    }
}

/* The value's change over the cell around q->z, which is continuous. An edge cuts that cell. */
static void tell_slopes(Query *q, double *out) {
    double margin;
    double here = read_beside(q, q->z, 0, 0, &margin);
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = q->setup->axes + a;
        double down = 0.5;
        double up = 0.5;
        double position = (q->z[axis->coordinate] - axis->lo) * axis->scale;
        out[axis->coordinate] = 0;
        if (axis->modes || q->has_ended) continue;
        if (!axis->periodic && !q->beyond) {
            down = fmax(fmin(down, position), 0);
            up = fmax(fmin(up, axis->cells - position), 0);
        }
        double before = read_beside(q, q->z, a, -down, &margin);
        if (CONSTRAINED && margin > 0 && up) {
            before = here;
            down = 0;
        }
        double after = read_beside(q, q->z, a, up, &margin);
        if (CONSTRAINED && margin > 0 && down) {
            after = here;
            up = 0;
        }
        out[axis->coordinate] = (after - before) * axis->scale / (down + up);
    }
}

/* At the reduced state z, with no scale and no fault. Only a proof reads x, which is on the
 * cross-section. */
static void answer_in_frame(Query *q, int question, const double *x, const double *z, double *out) {
    const double *u = NULL;
    q->x = x;
    memcpy(q->z, z, sizeof q->z);
    into_turn(q->setup, q->z);
    if (question == VALUE_IN_FRAME)
        *out = get_ready(q, 0) ? tell_value(q) : NAN;
    else if (get_ready(q, 1))
        u = policy(q);
    for (int i = 0; i < CONTROLS && question == CONTROL_IN_FRAME; i++)
        out[i] = u && q->faults <= BEYOND ? u[i] : NAN;
    q->faults = 0;
}

/* A cost's play may have ended before u counts. Of a Chance, this is the risk. */
static double action_value(Query *q, const double *u) {
    if (STOPS && q->has_ended) return value_at(q);
    if (CONSTRAINED) {
        Standing standing = standing_at(q->setup, q->z, q->k, 0);
        if (standing.has_arrived || standing.is_broken) return standing.has_arrived ? 0 : INFINITY;
    }
    double value = outcome(q, u, INFINITY);
    return CONSTRAINED && q->margin > 0 ? INFINITY : value;
}

/* The next state, and then an Episode. A fault ends that episode, and not the batch. */
static void shielded_step(Query *q, const double *x, const double *proposals, double margin,
                          double *out) {
    double u[CONTROLS + 1], w[DISTURBANCES + 1];
    int is_ready = enter_state(q, x) && get_ready(q, 1);
    out[STATES] = is_ready ? shielded_inputs(q, proposals, margin, u, w) : IS_OVER;
    if (out[STATES] == GOES_ON) whole_step(q, x, u, w, out);
    if (out[STATES] == GOES_ON && !all_finite(out, STATES)) out[STATES] = IS_OVER;
    q->faults = 0;
}

static void answer_by_layers(Query *q, int question, const double *given, double level,
                             double *out) {
    double u[CONTROLS + 1], value;
    switch (question) {
    case VALUE:
        *out = scaled(scale_at(q), tell_value(q));
        break;
    case SLOPES:
        tell_slopes(q, out);
        break;
    case CONTROL:
        tell_control(q, out);
        break;
    case FILTER:
        tell_filtered(q, given, level, out);
        break;
    case WINS:
        *out = is_safe(q, given, level / scale_at(q));
        break;
    case LEAST_STEPS:
        *out = larger(0, steps_to_win(q, NULL, value = value_at(q)));
        if (value > 0)
            *out = INFINITY;
        else if (!CONTINUOUS)
            *out = (double)q->layers->to_go[q->aim];
        break;
    case OUTCOME:
        frame_control(q->x, given, u);
        *out = scaled(scale_at(q), outcome(q, u, INFINITY));
        break;
    case ACTION_VALUE:
        frame_control(q->x, given, u);
        *out = scaled(scale_at(q), action_value(q, u));
        break;
    case DISTURBANCE:
        frame_control(q->x, given, u);
        q->worst_disturbance = 0;
        outcome(q, u, INFINITY);
        world_disturbance(
            q->x, disturbance_row(q, HAS_NOISE ? q->worst_draws : q->worst_disturbance), out);
    }
}

/* `level` is a filter's margin. For a SEARCH it only enters the state. */
static void answer(Query *q, int question, const double *x, const double *given, double level,
                   double *out) {
    double u[CONTROLS + 1];
    if (question == VALUE_IN_FRAME || question == CONTROL_IN_FRAME)
        return answer_in_frame(q, question, x, given, out);
    if (question == SHIELDED_STEP) return shielded_step(q, x, given, level, out);
    if (question == STEP) {
        whole_step(q, x, given, given + CONTROLS, out);
        q->faults |= all_finite(out, STATES) ? 0 : UNDEFINED_STEP;
    }
    if (question == STEP || !enter_state(q, x)) return;
    switch (question) {
    case REDUCE:
        memcpy(out, q->z, sizeof q->z);
        break;
    case TURN_DISTURBANCE:
        world_disturbance(x, given, out);
        break;
    case TURN_CONTROL:
        world_control(x, given, out);
        break;
    case FRAME_CONTROL:
        frame_control(x, given, out);
        break;
    case IS_COVERED:
        frame_control(x, given, u);
        *out = is_covered(&q->setup->limits, u);
        break;
    case SEARCH:
        q->faults |= is_on_modes(q->setup, q->z) ? 0 : OFF_MODES;
        break;
    case CHANCES:
        frame_control(x, given, u);
        for (ptrdiff_t w = 0; w < q->setup->disturbances; w++) {
            take_pair(q, u, disturbance_row(q, w), w);
            out[w] = q->setup->probabilities[w] * q->pair.chance;
        }
        break;
    default:
        if (get_ready(q, question != VALUE && question != SLOPES && question != LEAST_STEPS))
            answer_by_layers(q, question, given, level, out);
    }
}
