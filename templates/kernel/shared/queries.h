/* Values at one state, and one step ahead of it, in the moving frame.
 *
 * An export holds this file and all that it includes, so they are C99 and C++ at once, and allocate
 * nothing. The header of a family of kernels includes it, after its own read_point.
 */
#pragma once
#include "formulas.h"

typedef struct {
    const Setup *setup;
    const Layers *layers;
    const void *layer; /* the one that is read, which has this `index` */
    ptrdiff_t index;
    ptrdiff_t wanted; /* a layer that was missing, so that the answer is void; or -1 */
    ptrdiff_t
        aim; /* the first layer in which the last state won, from which to seek the next one's */
    ptrdiff_t looks; /* at successors */
    int is_last;     /* whether the layer is the terminal one */
    int has_ended;   /* whether the sets have decided the last value, if they stop a play */
    int is_soonest;  /* whether the cost of Reach is its time */
    int is_careful;  /* whether the margin counts before the cost */
    double k;
    const double *x;
    double z[AXES];
    int beyond, faults;
    ptrdiff_t worst_disturbance, riskiest; /* the last control's, by cost and by margin */
    ptrdiff_t worst_draws;                 /* under noise: a row of its worst expectation */
    Pair pair, worst; /* the last one that was looked at, and the last control's worst */
    double margin;    /* of the last value, which is a win or is feasible if this is at most 0 */
    Pair *record;     /* room for the pairs of the control that is looked at, or NULL */
    double stray;     /* the most cells by which a successor was clamped */
} Query;

/* Each family has its own. */
static double value_at(Query *q);
static ptrdiff_t proven_control(Query *q);
static int wins_with(Query *q, const double *u, double margin);

/* fmax is a call, which is slow after wide vector code. */
static inline double larger(double a, double b) { return b > a ? b : a; }
static inline double smaller(double a, double b) { return b < a ? b : a; }

static inline void begin_query(Query *q, const Setup *setup, const Layers *layers) {
    memset(q, 0, sizeof *q);
    q->setup = setup;
    q->layers = layers;
    q->wanted = q->aim = -1;
    q->is_soonest = REACH && layers && layers->is_soonest;
}

/* If it is missing, the last one stays. */
static inline int use_layer(Query *q, ptrdiff_t index) {
    const Layers *layers = q->layers;
    const void *layer =
        layers->at ? layers->at[index] : (const char *)layers->first + index * layers->bytes;
    if (!layer) {
        if (q->wanted < 0) q->wanted = index;
        return 0;
    }
    q->layer = layer;
    q->index = index;
    q->is_last = layers->to_go[index] == 0;
    return 1;
}

/* Read the layer of step k, or else the last one before it that was kept. */
static inline int use_step(Query *q, double k) {
    ptrdiff_t last = q->layers->count - 1;
    double index = last - (q->layers->to_go[last] - (q->setup->horizon - k));
    return use_layer(q, index > last ? last : index < 0 ? 0 : (ptrdiff_t)index);
}

static inline const double *control_row(const Query *q, ptrdiff_t u) {
    return u >= 0 ? q->setup->control_values + u * CONTROLS : NULL;
}
static inline const double *disturbance_row(const Query *q, ptrdiff_t w) {
    return q->setup->disturbance_values + w * DISTURBANCES;
}

static inline int all_finite(const double *values, int count) {
    for (int i = 0; i < count; i++)
        if (!isfinite(values[i])) return 0;
    return 1;
}

/* A loss must not shrink to 0, which is a win. */
static inline double scaled(double factor, double value) {
    return value > 0 && factor * value == 0 ? DBL_MIN : factor * value;
}

/* Put each angle in the turn that the grid has. */
static inline void into_turn(const Setup *setup, double *z) {
    for (const Axis *axis = setup->axes; axis < setup->axes + AXES; axis++) {
        if (axis->period) {
            z[axis->coordinate] -=
                axis->period * floor((z[axis->coordinate] - axis->turn) / axis->period);
        }
    }
}

/* Beyond its ends, and negative below them. */
static inline double cells_past(const Axis *axis, const double *z) {
    double position = (z[axis->coordinate] - axis->lo) * axis->scale;
    double past = smaller(position, 0) + larger(position - axis->span * axis->scale, 0);
    return !axis->periodic && fabs(past) > larger(axis->slack, 1e-6) ? past : 0;
}

static inline double cells_beyond(const Setup *setup, double *z) {
    double most = 0;
    into_turn(setup, z);
    for (int a = 0; a < AXES; a++)
        most = larger(most, fabs(cells_past(setup->axes + a, z)));
    return most;
}

/* 2 a + side of the face that z is beyond, or -1. Of several, the strictest and farthest. */
static inline int face_beyond(const Setup *setup, const double *z) {
    double highest = 0;
    int face = -1;
    for (int a = 0; a < AXES; a++) {
        double past = cells_past(setup->axes + a, z);
        double rank =
            past ? setup->axes[a].faces[past > 0].rule + fabs(past) / (1 + fabs(past)) : 0;
        if (rank > highest) {
            highest = rank;
            face = 2 * a + (past > 0);
        }
    }
    return face;
}

static inline int rule_of(const Setup *setup, int face) {
    return face >= 0 ? setup->axes[face / 2].faces[face % 2].rule : -1;
}

static inline double cells_between(const Axis *axis, const double *start, const double *stop) {
    double moved = stop[axis->coordinate] - start[axis->coordinate];
    return fabs(moved - axis->period * rint(moved * axis->frequency)) * axis->scale;
}

/* Set q->z to rho(x). */
static inline int enter_state(Query *q, const double *x) {
    if (!all_finite(x, STATES)) {
        q->faults |= NOT_FINITE;
        return 0;
    }
    reduce(q->x = x, q->z);
    if (!all_finite(q->z, AXES)) {
        q->faults |= OFF_DOMAIN;
        return 0;
    }
    into_turn(q->setup, q->z);
    return 1;
}

static inline int is_on_modes(const Setup *setup, const double *z) {
    for (const Axis *axis = setup->axes; axis < setup->axes + AXES; axis++)
        if (axis->modes && !isfinite(mode_of(axis, z[axis->coordinate]))) return 0;
    return 1;
}

/* The layer's value at z. Where margins were shaped, the sets have the last word on its sign. */
static double read_state(Query *q, double *z, double k, int *beyond) {
    const Setup *setup = q->setup;
    double value = read_point(setup, q->layer, z, beyond, &q->margin);
    if (LIMITS_INPUTS && !CHANCE && *beyond == 1 + CLAMP) {
        if (CONSTRAINED)
            q->margin = past_dead_end(setup, z, k, q->margin);
        else if (!q->is_last)
            value = past_dead_end(setup, z, k, value);
    }
    if (!CONSTRAINED && !STOPS && (!setup->is_shaped || *beyond)) return value;
    into_turn(setup, z);
    Standing standing = standing_at(setup, z, k, q->is_last);
    if (STOPS) {
        q->has_ended = standing.is_broken || standing.has_arrived;
        return stopped_value(value, standing.has_arrived, standing.is_broken);
    }
    if (CONSTRAINED) {
        if (standing.has_arrived) {
            q->margin = fmin(q->margin, 0);
            return 0;
        }
        if (standing.is_broken)
            q->margin = fmax(q->margin, 1e-30);
        else if (q->is_last && *beyond != 1 + UNSAFE)
            q->margin = fmin(q->margin, 0);
        return value;
    }
    return signed_value(value, standing.has_arrived, standing.is_broken, standing.is_late,
                        q->is_last);
}

/* For Reach: the steps at which the margin passes 0. It is `margin` in the current layer. Without
 * z, at the queried state, where a proof allows for rounding. More steps never hurt, so this is a
 * search, which starts where the last one ended. */
static double steps_to_win(Query *q, double *z, double margin) {
    const ptrdiff_t *to_go = q->layers->to_go;
    ptrdiff_t own = q->index;
    ptrdiff_t lost = -1;
    ptrdiff_t won = q->index;
    ptrdiff_t at = q->aim;
    double before = 0;
    double stride = q->aim >= 0 ? 1 : q->index;
    int beyond;
    if (margin > 0) return to_go[own] + 1;
    for (; won - lost > 1 && q->wanted < 0; stride = smaller(2 * stride, own)) {
        if (at <= lost || at >= won) at = (lost + won) / 2;
        use_layer(q, at);
        double found = z ? read_state(q, z, 0, &beyond) : value_at(q);
        if (found <= 0) {
            won = at;
            margin = found;
            at -= (ptrdiff_t)stride;
        } else {
            lost = at;
            before = found;
            at += (ptrdiff_t)stride;
        }
    }
    q->aim = won;
    use_layer(q, own);
    if (lost < 0) {
        return margin ? 1e-3 * margin / (q->setup->diameter - margin)
                      : 0; /* the deeper, the better */
    }
    return to_go[won] + (to_go[won] - to_go[lost]) * margin / (before - margin);
}

/* In a hurry, read the layer before the first one in which the queried state wins. */
static void aim_sooner(Query *q) {
    double margin = q->is_soonest ? value_at(q) : 1;
    if (!(margin <= 0)) return;
    steps_to_win(q, NULL, margin);
    use_layer(q, q->aim > 0 ? q->aim - 1 : 0);
}

/* `reply` is the number of w, or -1 for a true draw of the noise. */
static inline void take_pair(Query *q, const double *u, const double *w, ptrdiff_t reply) {
    successor(q->setup, q->z, u, w, reply, q->setup->parameters, q->k, &q->pair);
    q->looks++;
}

static inline int can_happen(const Query *q, ptrdiff_t reply) {
    return !q->setup->probabilities || q->setup->probabilities[reply] * q->pair.chance != 0;
}

/* At the last pair's successor. A draw of a quadrature has met the sets that stop a play. */
static inline double read_onward(Query *q, ptrdiff_t reply, int *beyond) {
    const Setup *setup = q->setup;
    if (reply < 0 || !(ADDS_NOISE || STOPS)) return read_state(q, q->pair.z, q->k + 1, beyond);
    if (!ADDS_NOISE) return read_point(setup, q->layer, q->pair.z, beyond, &q->margin);
    const char *expectation = (const char *)q->layer + setup->axes[0].size * setup->axes[0].stride *
                                                           (DOUBLE ? 8 : 4) * (CONSTRAINED ? 2 : 1);
    return read_point((const Setup *)setup->padded, expectation, q->pair.z, beyond, &q->margin);
}

/* It is infinite for a pair that is not admissible. */
static double pair_value(Query *q, const double *u, const double *w, ptrdiff_t reply) {
    const Setup *setup = q->setup;
    Pair *pair = &q->pair;
    int beyond;
    take_pair(q, u, w, reply);
    q->margin = INFINITY;
    if (LIMITS_INPUTS && !(pair->is_admissible > 0)) return INFINITY;
    if (!all_finite(pair->z, AXES) || !isfinite(pair->stage)) {
        q->faults |= UNDEFINED_STEP;
        return INFINITY;
    }
    if (!is_on_modes(setup, pair->z)) {
        q->faults |= OFF_MODES;
        return INFINITY;
    }
    pair->onward = read_onward(q, reply, &beyond);
    if (REACH && beyond == 1 + CLAMP) q->stray = larger(q->stray, cells_beyond(setup, pair->z));
    if (CONSTRAINED && pair->arrival <= 0) {
        q->margin = setup->depth ? -setup->depth : pair->arrival;
        pair->onward = 0;
    } else if (CONSTRAINED) {
        q->margin = larger(pair->passage, q->margin);
    }
    double value = scaled(pair->discount, pair->onward);
    if (PEAK) return larger(pair->stage + value, pair->passage);
    if (CONSTRAINED || !HAS_SETS) return pair->stage + value;
    if (HAS_PASSAGE) value = smaller(pair->arrival, larger(pair->passage, value));
    if (!REACH || !q->is_soonest) return q->margin = value;
    pair->onward = pair->arrival <= 0 ? 0 : steps_to_win(q, pair->z, pair->onward);
    q->margin = value;
    pair->discount = 1;
    return 1 + pair->onward;
}

/* Of the last pair. To lose is worse than any cost. */
static inline double badness(const Query *q, double value) {
    if (q->is_careful) return q->margin;
    return (CONSTRAINED || q->is_soonest) && q->margin > 0 ? 1e200 * (1 + q->margin) : value;
}

/* The control's worst or expected result. The search may stop once that reaches `enough`. */
static double outcome(Query *q, const double *u, double enough) {
    const Setup *setup = q->setup;
    const double *chances = setup->probabilities;
    double worst = -INFINITY;
    double most = -INFINITY;
    double mean = 0;
    double worst_mean = -INFINITY;
    double margin = -INFINITY;
    /* What refuted the last control is likely to refute this one. */
    ptrdiff_t first = enough < INFINITY && !chances ? q->worst_disturbance : 0;
    for (ptrdiff_t turn = 0, left = setup->draws; turn < setup->disturbances; turn++) {
        ptrdiff_t w = turn == 0 ? first : turn == first ? 0 : turn;
        double value = pair_value(q, u, disturbance_row(q, w), w);
        if (value == INFINITY) {
            q->worst_disturbance = q->worst_draws = w;
            return value;
        }
        if (q->record) q->record[w] = q->pair;
        if (can_happen(q, w) && q->margin > margin) {
            margin = q->margin;
            q->riskiest = w;
        }
        if (can_happen(q, w) && badness(q, value) > worst) {
            worst = badness(q, value);
            q->worst_disturbance = w;
            if (CONSTRAINED || REACH) q->worst = q->pair;
        }
        most = larger(most, value);
        if (!chances && most >= enough) break;
        if (!chances) continue;
        mean += chances[w] * q->pair.chance * value;
        if (--left) continue;
        if (mean > worst_mean) {
            worst_mean = mean;
            q->worst_draws = w;
        }
        mean = 0;
        left = setup->draws;
    }
    q->margin = margin;
    if (!chances || margin > 0) q->worst_draws = q->worst_disturbance;
    return chances ? worst_mean : most;
}

/* The cost and the margin, some cells from z along axis a. */
static double read_beside(Query *q, const double *z, int a, double cells, double *margin) {
    double there[AXES];
    int beyond;
    memcpy(there, z, sizeof there);
    there[q->setup->axes[a].coordinate] += cells / q->setup->axes[a].scale;
    double value = read_point(q->setup, q->layer, there, &beyond, margin);
    if (HAS_SETS && !CONSTRAINED) *margin = value;
    return REACH && q->is_soonest ? steps_to_win(q, there, value) : value;
}
