/* Validated integration: a bound on all solutions from a box, for inputs that vary within a box.
 *
 * It is Lohner's method, on a zonotope so that a rotation wraps nothing, with the bound of Kapela
 * and Zgliczynski for what the inputs add. Each substep first encloses its whole path, by Picard's
 * operator. Where the rates may switch within that enclosure, it takes nothing more from them.
 */
#pragma once
#include "proof.h"

#define INPUTS (CONTROLS + DISTURBANCES)
#define SHORTEST_CHOICE (TICKS / 256) /* a substep is shorter only if it finds no enclosure */
#define REMAINDER_SHARE 0.03          /* of a state's width: the remainders of a whole step */
#define PASSED_SHARE 0.15 /* the pushes of a step that are passed on within their substep */
#define SAG_SHARE 0.5     /* and the distance of a substep's path from its chord */
/* Sums of sizes are made in plain doubles, and then raised by far more than their rounding. */
#define SLACK 1e-12
#define SPECK 1e-150

static inline double size_of(Interval x) { return upper(-x.lo, x.hi); }
static inline double radius_about(Interval x, double c) { return upper(x.hi - c, c - x.lo); }
static inline Interval either_way(double radius) { return span(-radius, radius); }

static inline int any_unknown(const Interval *box, int count) {
    for (int i = 0; i < count; i++)
        if (is_unknown(box[i])) return 1;
    return 0;
}

typedef struct {
    Interval path[STATES + 1];  /* holds every solution in its interior; then the length */
    Interval rates[STATES + 1]; /* on the path; then a number that is 0 if they do not switch */
    Interval remainder[STATES];
    double push[STATES];      /* how far the inputs can take a state from where their middle does */
    double passed_on[STATES]; /* the part of that which comes through the other states */
    int is_smooth;
} Substep;

/* Turn the error into generators, which later substeps carry along without wrapping. That of a
 * state which no rate reads is never turned. */
static void keep_error(const Proof *s, Zonotope *set) {
    for (int i = 0; i < STATES; i++) {
        if (!set->error[i] || !s->is_read[i]) continue;
        memset(set->generators[set->count], 0, sizeof set->centre);
        set->generators[set->count++][i] = set->error[i];
        set->error[i] = 0;
    }
}

static void begin_zonotope(const Proof *s, Zonotope *set, const Interval *box) {
    for (int i = 0; i < STATES; i++) {
        set->box[i] = box[i];
        set->centre[i] = i_mid(box[i]).lo;
        set->radius[i] = set->error[i] = size_of(i_sub(box[i], point(set->centre[i])));
    }
    set->count = 0;
    keep_error(s, set);
}

/* If the start plus [0, h] times the rates on a box lies in that box's interior, no solution can be
 * the first to leave it. That needs no uniqueness, and holds for Filippov's solutions too. */
static int find_path(const Proof *s, const Interval *inputs, const Interval *start, Substep *step) {
    Interval times = span(0, step->path[STATES].hi);
    enclose_rates(s, inputs, start, step->rates);
    for (int round = 0; round < STATES + 3; round++) {
        if (any_unknown(step->rates, STATES)) return 0;
        for (int i = 0; i < STATES; i++) {
            Interval moved = i_mul(times, step->rates[i]);
            double room = (moved.hi - moved.lo) / 8 + SLACK * size_of(start[i]) + SPECK;
            step->path[i] =
                s->is_still[i] ? start[i] : i_add(start[i], i_add(moved, either_way(room)));
        }
        enclose_rates(s, inputs, step->path, step->rates);
        int is_inside = 1;
        for (int i = 0; i < STATES; i++) {
            Interval again = i_add(start[i], i_mul(times, step->rates[i]));
            is_inside &=
                s->is_still[i] || (again.lo > step->path[i].lo && again.hi < step->path[i].hi);
        }
        if (is_inside) return 1;
    }
    return 0;
}

/* By what factor a substep of this share of the step is too coarse. No proof rests on this. */
static double coarseness(const Proof *s, const Zonotope *set, const Substep *step, double share) {
    double worst = 0;
    double length = step->path[STATES].hi;
    if (!step->is_smooth) return share * PIECES;
    for (int i = 0; i < STATES; i++) {
        double way = size_of(step->rates[i]) * length / share;
        double cell = s->axis_of[i] < 0 ? way / 50 : 1 / s->setup->axes[s->axis_of[i]].scale;
        double width = upper(2 * set->radius[i], cell) + SPECK;
        double sag = length * (step->rates[i].hi - step->rates[i].lo) / 4;
        double remainder = step->remainder[i].hi - step->remainder[i].lo;
        worst = upper(worst, sag / (SAG_SHARE * width + way / 100));
        worst = upper(worst, step->passed_on[i] / (PASSED_SHARE * share * width));
        worst = upper(worst, remainder / (REMAINDER_SHARE * share * width));
    }
    return worst;
}

/* Bound how far a solution can get from the one with the same start and the middle inputs. Their
 * gap e has |e|' <= d + M |e|, and grows no faster than `speed`. Returns 0 if it finds no bound. */
static int find_pushes(const Proof *s, const Interval *inputs, Substep *step) {
    Interval found[STATES + STATES * STATES];
    const Interval *slopes = found + STATES;
    double h = step->path[STATES].hi;
    double speed[STATES], coupled[STATES];
    enclose_pushes(s, inputs, step->path, found);
    if (any_unknown(found, STATES + STATES * STATES)) return 0;
    for (int i = 0; i < STATES; i++)
        speed[i] = (step->rates[i].hi - step->rates[i].lo) * (1 + SLACK);
    for (int round = 0; round <= STATES; round++) {
        for (int i = 0; i < STATES; i++) {
            coupled[i] = 0;
            for (int j = 0; j < STATES; j++) {
                Interval slope = slopes[i * STATES + j];
                coupled[i] += (i == j ? upper(slope.hi, 0) : size_of(slope)) * speed[j];
            }
            speed[i] = lower(speed[i], (size_of(found[i]) + h * coupled[i]) * (1 + SLACK));
        }
    }
    for (int i = 0; i < STATES; i++) {
        /* With the damping a, a push adds up to (1 - exp(-a h)) / a, or less than this. */
        double damping = upper(-slopes[i * STATES + i].hi, 0);
        double direct = size_of(found[i]) * h / (1 + damping * h / 2);
        step->passed_on[i] = h * h / 2 * coupled[i];
        step->push[i] = (direct + step->passed_on[i]) * (1 + SLACK) + SPECK;
    }
    return 1;
}

/* Take each state x of the set to a point of image + slopes (x - centre), with so many `rows`. The
 * box is left to the caller. */
static inline void map_zonotope(Zonotope *set, const Interval *image, const Interval *slopes,
                                const int rows) {
    double middle[STATES][STATES], reach[STATES], error[STATES], turned[STATES];
    for (int j = 0; j < STATES; j++)
        reach[j] = radius_about(set->box[j], set->centre[j]);
    for (int i = 0; i < rows; i++) {
        set->centre[i] = i_mid(image[i]).lo;
        error[i] = radius_about(image[i], set->centre[i]);
        for (int j = 0; j < STATES; j++) {
            Interval slope = slopes[i * STATES + j];
            middle[i][j] = (slope.lo + slope.hi) / 2;
            error[i] += fabs(middle[i][j]) * (set->error[j] + SLACK * set->radius[j]) +
                        radius_about(slope, middle[i][j]) * reach[j];
        }
    }
    for (int i = 0; i < rows; i++)
        set->radius[i] = set->error[i] = error[i] * (1 + SLACK) + SPECK;
    for (int g = 0; g < set->count; g++) {
        for (int i = 0; i < rows; i++) {
            turned[i] = 0;
            for (int j = 0; j < STATES; j++)
                turned[i] += middle[i][j] * set->generators[g][j];
            set->radius[i] += fabs(turned[i]);
        }
        memcpy(set->generators[g], turned, rows * sizeof *turned);
    }
    for (int i = 0; i < rows; i++)
        set->radius[i] *= 1 + SLACK;
}

static inline Interval range_of(const Zonotope *set, int i) {
    return i_add(point(set->centre[i]), either_way(set->radius[i]));
}

/* The mean value form of the Taylor polynomial. Returns 0 if some part of it has no bound. */
static int expand(const Proof *s, const Interval *middle, const Zonotope *set, const Substep *step,
                  Interval *image, Interval *slopes) {
    Interval x[STATES + 1];
    x[STATES] = step->path[STATES];
    for (int i = 0; i < STATES; i++) {
        x[i] = point(set->centre[i]);
        /* The polynomial is known to be smooth only on the path. */
        if (x[i].lo < step->path[i].lo || x[i].hi > step->path[i].hi) return 0;
    }
    enclose_taylor(s, middle, x, image);
    for (int i = 0; i < STATES; i++) {
        image[i] = i_add(i_add(image[i], step->remainder[i]), either_way(step->push[i]));
        x[i] = hull(x[i], set->box[i]);
    }
    enclose_taylor_slopes(s, middle, x, slopes);
    return !any_unknown(image, STATES) && !any_unknown(slopes, STATES * STATES);
}

static void take_substep(const Proof *s, const Interval *middle, const Substep *step,
                         Zonotope *set) {
    Interval image[STATES], slopes[STATES * STATES], moved[STATES];
    for (int i = 0; i < STATES; i++)
        moved[i] = i_mul(step->path[STATES], step->rates[i]);
    if (!step->is_smooth || !expand(s, middle, set, step, image, slopes)) {
        for (int i = 0; i < STATES; i++) {
            image[i] = i_add(point(set->centre[i]), moved[i]);
            for (int j = 0; j < STATES; j++)
                slopes[i * STATES + j] = point(i == j);
        }
    }
    map_zonotope(set, image, slopes, STATES);
    for (int i = 0; i < STATES; i++) {
        set->box[i] = i_meet(i_add(set->box[i], moved[i]), range_of(set, i));
    }
}

/* Fill the flow from flow->at[0] on. It ends early if no substep has an enclosure. */
static void integrate(const Proof *s, const Interval *inputs, Interval duration, Flow *flow) {
    Interval middle[INPUTS + 1], rates[STATES];
    Zonotope *set = &flow->end;
    Substep step;
    memset(&step, 0, sizeof step);
    for (int i = 0; i < INPUTS; i++)
        middle[i] = i_mid(inputs[i]);
    int may_vary = memcmp(inputs, middle, INPUTS * sizeof *inputs) != 0;
    flow->pieces = flow->ticks[0] = 0;
    if (any_unknown(flow->at[0], STATES) || !(duration.lo > 0)) return;
    begin_zonotope(s, set, flow->at[0]);
    for (int now = 0, ticks = TICKS / 2; now < TICKS && ticks;) {
        double share = (double)ticks / TICKS;
        step.path[STATES] = i_mul(point(share), duration);
        if (!find_path(s, inputs, set->box, &step)) {
            ticks /= 2;
            continue;
        }
        if ((step.is_smooth = step.rates[STATES].hi <= 0)) {
            enclose_remainder(s, middle, step.path, step.remainder);
            step.is_smooth = !any_unknown(step.remainder, STATES) &&
                             (!may_vary || find_pushes(s, inputs, &step));
        }
        double excess = coarseness(s, set, &step, share);
        if (excess > 1 && ticks > SHORTEST_CHOICE) {
            ticks /= 2;
            continue;
        }
        take_substep(s, middle, &step, set);
        if (any_unknown(set->box, STATES)) return;
        int begun = flow->ticks[flow->pieces];
        for (int i = 0; i < STATES; i++)
            rates[i] = now == begun ? step.rates[i] : hull(rates[i], step.rates[i]);
        now += ticks;
        if (now % (TICKS / PIECES) == 0) {
            Interval length = i_mul(point((double)(now - begun) / TICKS), duration);
            for (int i = 0; i < STATES; i++)
                flow->moved[flow->pieces][i] = i_mul(length, rates[i]);
            flow->ticks[++flow->pieces] = now;
            memcpy(flow->at[flow->pieces], set->box, sizeof set->box);
            keep_error(s, set);
        }
        if ((excess < 1.0 / 8 || ticks < SHORTEST_CHOICE) && now % (2 * ticks) == 0) ticks *= 2;
    }
}
