/* The audit's plays: the policy against the worst disturbance, on the true dynamics. */
#pragma once
#include "policy.h"

#define MOST_LOOKS 24

/* A number from 0 to 1, by a linear congruential generator. */
static inline double draw(Play *play) {
    return (play->seed = play->seed * 1664525u + 1013904223u) / 4294967296.0;
}

/* How a play stands at q->z. Within the trial's leeway of it, the controller or its opponent is
 * favoured. */
static Standing standing_near(const Query *q, const Trial *trial, double k, int is_last,
                              int favours_controller) {
    double moved[AXES];
    Standing standing = standing_at(q->setup, q->z, k, is_last);
    for (int side = 0; side < 2 * AXES; side++) {
        double leeway = trial->leeway[side / 2];
        if (!leeway) continue;
        memcpy(moved, q->z, sizeof moved);
        moved[q->setup->axes[side / 2].coordinate] += side % 2 ? -leeway : leeway;
        into_turn(q->setup, moved);
        Standing beside = standing_at(q->setup, moved, k, is_last);
        double gain =
            beside.has_arrived - beside.is_broken - (standing.has_arrived - standing.is_broken);
        if (favours_controller ? gain > 0 : gain < 0) standing = beside;
    }
    return standing;
}

/* End the play if the sets at q->z say so. */
static void judge(const Query *q, const Trial *trial, Play *play, double k, int is_last) {
    Standing standing = standing_near(q, trial, k, is_last, CONSTRAINED || play->promise == WON);
    if (standing.is_broken || standing.is_late)
        play->result = LOST;
    else if (standing.has_arrived || is_last)
        play->result = WON;
}

/* Whether one substep leaves the allowed set on its way, if it is moved by `shift` along axis a. */
static int meets_obstacle(const Query *q, const double *x, const double *u, const double *w,
                          int looks, double phase, int a, double shift) {
    double there[STATES], z[AXES];
    for (int look = 0; look < looks; look++) {
        double share = (look + phase) / looks;
        substep(q->setup, x, u, w, q->setup->parameters, q->k, share, there);
        reduce(there, z);
        z[q->setup->axes[a].coordinate] += shift;
        into_turn(q->setup, z);
        Standing standing = standing_at(q->setup, z, within_step(q->k, share), 0);
        if (standing.has_arrived) return 0;
        if (standing.is_broken) return 1;
    }
    return 0;
}

/* Whether the substep from x (at z) to q->z passes through where it may not be. To graze it by less
 * than a cell does not count. It takes one look for each cell of the way, on average. */
static int jumps(const Query *q, const Trial *trial, Play *play, const double *x, const double *u,
                 const double *w, const double *z) {
    const Axis *axes = q->setup->axes;
    double farthest = 0;
    for (int a = 0; a < AXES; a++) {
        farthest =
            fmax(farthest, cells_between(axes + a, z, q->z) / axes[a].scale * trial->look_scale[a]);
    }
    int looks = fmin(farthest + draw(play), MOST_LOOKS);
    if (!meets_obstacle(q, x, u, w, looks, draw(play), 0, 0)) return 0;
    for (int a = 0; a < AXES; a++) {
        for (int way = -1;
             way < 2 && trial->look_scale[a] && q->z[axes[a].coordinate] != z[axes[a].coordinate];
             way += 2) {
            if (!meets_obstacle(q, x, u, w, 8 * MOST_LOOKS, 0.5, a, way / axes[a].scale)) return 0;
        }
    }
    return 1;
}

/* These three choose the disturbance, and return the control's expected or worst result. Under
 * noise, some true draws make the expectation, and the play goes on with the last. */
static double noisy_reply(Query *q, const Trial *trial, Play *play, const double *u,
                          const double **w) {
    ptrdiff_t first = draw(play) * trial->reply_count;
    ptrdiff_t block = first - first % PLAY_DRAWS;
    double total = 0;
    const Setup *own = q->setup;
    if (own->disturbances > own->draws) {
        q->setup = trial->opposed ? trial->opposed : own;
        outcome(q, u, INFINITY);
        q->setup = own;
        block += q->worst_draws / own->draws * trial->reply_count;
        play->met_unlisted |= q->worst_draws >= own->disturbances;
    }
    for (int i = 1; i <= PLAY_DRAWS; i++) {
        total += pair_value(
            q, u, *w = trial->replies + (block + (first + i) % PLAY_DRAWS) * DISTURBANCES, -1);
    }
    q->looks -= PLAY_DRAWS; /* they are part of any step */
    return total / PLAY_DRAWS;
}

static double random_reply(Query *q, const Trial *trial, Play *play, const double *u,
                           const double **w) {
    double result = 0;
    double left = draw(play);
    *w = trial->replies;
    for (ptrdiff_t i = 0; i < q->setup->disturbances; i++) {
        double value = pair_value(q, u, trial->replies + i * DISTURBANCES, i);
        double chance = q->setup->probabilities[i] * q->pair.chance;
        if (!(chance > 0)) continue;
        if (left >= 0) *w = trial->replies + i * DISTURBANCES;
        result += chance * value;
        left -= chance;
    }
    return result;
}

static double worst_reply(Query *q, const Trial *trial, Play *play, const double *u,
                          const double **w) {
    double margin;
    double tie = 0;
    double most = -INFINITY;
    double result = -INFINITY;
    double worst = -INFINITY;
    ptrdiff_t choice = 0;
    ptrdiff_t listed = q->setup->disturbances;
    ptrdiff_t first = draw(play) * listed;
    for (ptrdiff_t i = 0; i < trial->reply_count && (trial->reply_count > 1 || COSTS); i++) {
        ptrdiff_t j = i < listed ? (i + first) % listed
                                 : i; /* of equally bad ones, each listed one gets its turn */
        double value = pair_value(q, u, trial->replies + j * DISTURBANCES, j);
        double bad = badness(q, value);
        if (!COSTS && bad >= worst - tie) {
            /* Where the value is flat, as it is beyond the grid, the sets show the way. */
            own_margin(q->setup, q->pair.z, q->setup->parameters, q->k + 1, &margin);
            if (bad > worst + tie || margin > most) {
                worst = larger(bad, worst);
                tie = 1e-5 * fabs(bad);
                most = margin;
                choice = j;
            }
        } else if (bad > worst) {
            worst = bad;
            result = value;
            choice = j;
        }
    }
    play->met_unlisted |= choice >= listed;
    *w = trial->replies + choice * DISTURBANCES;
    if (PEAK) take_pair(q, u, *w, choice);
    return result;
}

/* Move x along. Returns 0 if a step is undefined. */
static int take_substeps(Query *q, const Trial *trial, Play *play, double *x, const double *control,
                         const double *disturbance) {
    double u[CONTROLS + 1], w[DISTURBANCES + 1], start[STATES], z[AXES];
    double k = q->k;
    world_control(x, control, u);
    world_disturbance(x, disturbance, w);
    for (int j = 0; j < SUBSTEPS && play->result == UNDECIDED; j++) {
        memcpy(start, x, sizeof start);
        memcpy(z, q->z, sizeof z);
        substep(q->setup, start, u, w, q->setup->parameters, q->k, 1, x);
        if (!enter_state(q, x) || q->faults) return 0;
        int has_met = play->promise == WON && jumps(q, trial, play, start, u, w, z);
        q->k = within_step(k, j + 1);
        if (has_met) {
            play->result = LOST;
            play->has_jumped = !standing_near(q, trial, q->k, 0, 1).is_broken;
        } else if (HAS_PASSAGE && HAS_SETS && (j < SUBSTEPS - 1 || TESTS_STEP_END)) {
            judge(q, trial, play, q->k, 0);
        }
    }
    return 1;
}

/* The largest stage so far stands unless the value from here on is larger. The state was worth
 * `before`. */
static void note_peak(const Query *q, Play *play, double before, int is_last) {
    double earlier = larger(play->peak, play->weight * before);
    double onward = is_last ? standing_at(q->setup, q->z, play->steps, 1).terminal : play->value;
    play->peak = larger(play->peak, play->weight * q->pair.passage);
    play->weight *= q->pair.discount;
    play->gap += larger(play->peak, play->weight * onward) - earlier;
}

/* What the last step has shown. Its `expected` value was `before` in the layer. */
static void take_stock(Query *q, const Trial *trial, Play *play, double before, double expected) {
    const Setup *setup = q->setup;
    double margin;
    int is_last = play->steps == trial->horizon;
    int face = face_beyond(setup, q->z);
    play->value = read_state(q, q->z, play->steps, &q->beyond);
    if (PEAK) {
        note_peak(q, play, before, is_last);
    } else if (COSTS) {
        play->gap += play->weight * (expected - before);
        play->weight *= q->pair.discount;
    }
    if (STOPS && (q->has_ended || !play->weight || is_last)) {
        play->result = CHANCE && q->pair.stage + play->weight * play->value > 0.5 ? LOST : WON;
        return;
    }
    for (int a = 0; a < AXES && face >= 0; a++) {
        double past = cells_past(setup->axes + a, q->z);
        if (past && setup->axes[a].faces[past > 0].rule == CLAMP)
            play->sides |= 1u << (2 * a + (past > 0));
    }
    if (COSTS && !PEAK && is_last && play->result == UNDECIDED) {
        Standing standing = standing_at(setup, q->z, play->steps, 1);
        play->gap += play->weight * (standing.has_arrived ? 0 : standing.terminal - play->value);
    } else if (!COSTS && face >= 0) {
        own_margin(setup, q->z, setup->parameters, play->steps, &margin);
        play->is_strained |= margin > play->value + 1e-3 * fabs(play->value);
    }
    if (!HAS_SETS) return;
    if (CONSTRAINED && play->result == UNDECIDED) judge(q, trial, play, play->steps, is_last);
    if (play->result == UNDECIDED && rule_of(setup, face) > CLAMP)
        play->result = play->value <= 0 && !CONSTRAINED ? WON : LOST; /* as the user has stated */
    else if (play->result == UNDECIDED && !CONSTRAINED)
        judge(q, trial, play, play->steps, is_last);
    play->was_surprised = !CONSTRAINED && play->result == LOST && before <= 0;
}

/* From the state x, which q has entered. */
static void take_step(Query *q, const Trial *trial, Play *play, double *x) {
    unsigned seed = play->seed;
    q->k = play->steps;
    if (!use_step(q, q->k + 1)) return;
    const double *control =
        q->setup->controls > 1 || LIMITS_INPUTS ? policy(q) : q->setup->control_values;
    const double *disturbance = NULL;
    double expected =
        !control ? 0
                 : (HAS_NOISE                 ? noisy_reply
                    : q->setup->probabilities ? random_reply
                                              : worst_reply)(q, trial, play, control, &disturbance);
    if (q->wanted >= 0) {
        play->seed = seed;
        return;
    }
    play->looks += q->looks;
    q->looks = 0;
    play->steps += control != NULL;
    if (!control) {
        play->result = LOST;
        play->is_void = q->faults != 0;
        play->gap += CHANCE ? 1 - play->value : 0;
    } else if (take_substeps(q, trial, play, x, control, disturbance)) {
        take_stock(q, trial, play, play->value, expected);
    } else {
        play->is_void = 1;
    }
}

static void go_on(Query *q, const Trial *trial, Play *play, double *x) {
    if (play->is_void || play->result != UNDECIDED || (play->is_void = !enter_state(q, x))) return;
    if (HAS_SETS && !play->steps) judge(q, trial, play, 0, trial->horizon == 0);
    if (STOPS && !play->steps) {
        Standing standing = standing_at(q->setup, q->z, 0, 0);
        if (standing.is_broken || standing.has_arrived || trial->horizon == 0)
            play->result = CHANCE && play->value > 0.5 ? LOST : WON;
    }
    while (play->steps < trial->steps && !play->is_void && play->result == UNDECIDED &&
           q->wanted < 0) {
        take_step(q, trial, play, x);
        play->is_void |= play->looks > MOST_PLAY_LOOKS && play->result == UNDECIDED;
    }
}
