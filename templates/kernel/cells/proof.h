/* The state of a proof, and the problem's own functions on intervals.
 *
 * Those keep what they hoist in the registers `r` and, for each pair of inputs, in a row of
 * `table`.
 */
#pragma once
#include "table_intervals.h"

/* A step is enclosed in one interval for each axis of the successor, and then these. */
enum { PASSAGE = AXES, ARRIVAL, STEP_BOXES };

typedef struct {
    const Setup *setup;
    const void *layer;
    double k;
    ptrdiff_t pairs, slots, registers, first_control, first_reply;
    int loops[AXES]; /* the axes from the outermost loop on. The costly ones come first. */
    Interval *table, *r;
    Interval z[AXES];
    int is_word; /* z is several cells along the last axis */
    /* With FLOWS, for each state: whether the rates read it, whether its own rate is 0, and the
     * axis that it is on the cross-section, or -1. */
    int is_read[STATES], is_still[STATES], axis_of[STATES];
    int has_frame;    /* the reduced state is not the full one */
    int shares_flows; /* the rates do not depend on the last axis */
} Proof;

/* Times within a step are counted in ticks. The sets are looked at in up to LOOKS parts of it. */
enum { TICKS = 4096, PIECES = 32, LOOKS = 64 };

#ifdef EXPORTED
#define KEPT_LOOKS 1 /* one state's proof has no use for more, and little stack */
#else
#define KEPT_LOOKS (3 * LOOKS + 1)
#endif

/* The states lie in `box`. They also lie within `error` of the centre plus a sum of the generators,
 * each times a number from -1 to 1. That zonotope has the `radius` along each state. */
typedef struct {
    Interval box[STATES];
    double centre[STATES], error[STATES], radius[STATES];
    ptrdiff_t count;
    double generators[(PIECES + 1) * STATES][STATES];
} Zonotope;

/* Each is about all the solutions, up to the time that has been looked at. */
typedef struct {
    int is_allowed;  /* they have kept to the allowed set */
    int has_arrived; /* and they have been in the goal */
    int is_broken;   /* they have been outside the allowed set */
    int may_arrive;  /* some may have arrived before that */
} Passing;

/* The enclosure of one step, in pieces. A row of the table keeps its last one, after its inputs. */
typedef struct {
    int pieces; /* or -1 if it has not been computed */
    double k;
    Interval word[STATES]; /* the offsets of the last word whose cells all have one Passing */
    Passing of_word;
    int ticks[PIECES + 1];
    Interval at[PIECES + 1][STATES]; /* the states where the pieces meet */
    Interval moved[PIECES][STATES];  /* the rates in each, times its length */
    Interval looks[KEPT_LOOKS][STATES];
    char has_look[KEPT_LOOKS];
    Zonotope end;
} Flow;

enum { FLOW_SLOTS = FLOWS * (sizeof(Flow) / sizeof(Interval) + 1) };

static inline Flow *flow_in(Interval *row) { return (Flow *)(row + CONTROLS + DISTURBANCES); }

/* Give a row the inputs of a pair. */
static inline void begin_row(Interval *row, const Setup *setup, ptrdiff_t pair) {
    enum { COUNT = CONTROLS + DISTURBANCES };
    memcpy(row, setup->boxes + 2 * pair * COUNT, COUNT * sizeof *row);
    if (FLOWS) flow_in(row)->pieces = -1;
}

FORMULA void describe(Proof *);
FORMULA void enter(Proof *, int depth);
FORMULA void enclose(Proof *, const Interval *row, Interval *box);
FORMULA void enclose_loosely(Proof *, const Interval *row, Interval *box);
FORMULA void enclose_sets(Proof *, int final, Interval *allowed, Interval *goal);
FORMULA void enclose_reduced(const double *x, Interval *box);

#if FLOWS
/* The fields of FlowPlan, in flows.py. Each takes the inputs, and a box of states. */
FORMULA void enclose_start(const Proof *, const Interval *, const Interval *, Interval *out);
FORMULA void enclose_rates(const Proof *, const Interval *, const Interval *, Interval *out);
FORMULA void enclose_taylor(const Proof *, const Interval *, const Interval *, Interval *out);
FORMULA void enclose_taylor_slopes(const Proof *, const Interval *, const Interval *,
                                   Interval *out);
FORMULA void enclose_remainder(const Proof *, const Interval *, const Interval *, Interval *out);
FORMULA void enclose_pushes(const Proof *, const Interval *, const Interval *, Interval *out);
FORMULA void enclose_frame(const Proof *, const Interval *, const Interval *, Interval *out);
FORMULA void enclose_frame_slopes(const Proof *, const Interval *, const Interval *, Interval *out);
FORMULA void enclose_truths(const Proof *, const Interval *, const Interval *, Interval *out);
#endif

static inline Interval turn_of(const Axis *axis) {
    if (axis->period == 2 * M_PI) return i_add(i_pi(), i_pi());
    return i_sub(point(axis->edges[axis->cells]), point(axis->edges[0]));
}
