/* The state of one backup over a box of nodes: where it is, its table of pairs, and its results.
 *
 * docs/kernel.md explains the terms: lanes, rows, planes, pairs, batches and positions.
 */
#pragma once
#include <stdlib.h>
#include "stencil.h"
#include "vector_math.h"

#define PAIRS ((ptrdiff_t)CONTROL_ROWS * DISTURBANCE_ROWS)
#define BATCH 16
#define PLACINGS 3
#define BLEND_BYTES ((STENCIL == 4 ? 128 : 8) << 20)

typedef struct { vec lo, hi; } Range;

/* One axis, in cells, with each number in every lane. */
typedef struct {
    vec last;              /* the largest position that is read */
    vec slack, nearly_one; /* a weight outside these is exactly 0 or 1 */
    vec beyond;            /* a position above this has left the grid */
    vec period, frequency; /* a turn, and its reciprocal */
    vec turn;              /* where the grid's own turn starts */
    unsigned_ints stride;
    int wraps, periodic;   /* an angle wraps on any axis, and so does a discrete one: see wrap */
    const Axis *discrete;  /* the axis, if it is */
} Ruler;

/* Where one pair of inputs takes the current plane. */
typedef struct {
    const real *values;
    ptrdiff_t offset, cell[PLANE_AXES + 1];
    real weight[PLANE_AXES + 1];
    real past[PLANE_AXES + 1]; /* how far beyond the grid, if `beyond` */
    int blended;               /* `values` is the plane itself, and not the corner of its cell */
    int beyond, is_undefined;
    ptrdiff_t twin;            /* the first pair that has the same plane */
    int is_padded;             /* it has `reach` numbers to spare on both sides */
    Term *terms;               /* for a cubic blend */
    Terms sum;
} Plane;

/* Where one pair of inputs takes the current nodes, and then the value there. */
typedef struct {
    vec t[FREE_AXES]; /* the weight of each cell's upper node */
    vec value;
    ints offsets;     /* of each cell's corner within the plane */
} Landing;

/* A control that one reply did not refute. */
typedef struct { vec worst; ptrdiff_t control; } Survivor;

/* What a control comes to under a guarded cost, against all disturbances. `stage` is a part of `cost`. */
typedef struct { vec cost, stage, margin; } Prospect;

/* See guarded.h. `current` is the control that is being looked at. */
typedef struct {
    vec allowed, goal;
    Prospect current, safest, cheapest;
} Guard;

/* The order of the fields keeps what the innermost loop uses close together. */
typedef struct {
    Ruler rulers[AXES];
    vec own;                  /* the previous layer at the current nodes */
    vec change, size;         /* the largest so far in each lane, for the report */
    vec floor;                /* the search need not look below this */
    vec best;                 /* the least worst case of the controls so far */
    vec worst;                /* that of the control that is being looked at */
    vec discounts[DISCOUNT_VARIES ? BATCH : 1];
    vec farthest;             /* of the shifts of the current row: see changes.h */
    vec unit, diameter, least, most; /* as in Setup */
    const Setup *setup;
    const Task *task;
    Report *report;

    ptrdiff_t index[AXES];    /* of the current vector's first node */
    ptrdiff_t ats[AXES];      /* the offset in a layer that the first a axes make up */
    ptrdiff_t out_ats[AXES];  /* and in the task's output */
    ptrdiff_t at, out_at;     /* the same for the current row */
    ptrdiff_t pairs, blocks;  /* of inputs; a block is LANES pairs */
    ptrdiff_t plane_size;
    ptrdiff_t window_limit;   /* the last offset at which windows lie within the plane */
    ptrdiff_t reach;          /* how much farther the windows of a cubic read go */
    ptrdiff_t blend_size;     /* a plane, and the room around it */
    ptrdiff_t row_offset[1 << (FREE_AXES - 1)]; /* from a cell's corner to each of its rows */
    ptrdiff_t plane_offset[1 << PLANE_AXES];    /* and to each of its planes */
    ptrdiff_t plane_number, plane_stride[PLANE_AXES + 1], corner_plane[1 << PLANE_AXES]; /* all in planes */
    uint64_t unsettled, changes; /* the groups of the current plane that may change, and that have */
    int group_bits;           /* a group has 2 to this many nodes */
    unsigned live, dead;      /* the lanes that hold a node, and the spare ones */
    unsigned undefined;       /* those where a set's formula is */
    unsigned idle, unwatched; /* those whose successors do not count: for any pair, and for this one */
    unsigned settled;         /* the lanes that must agree to end a search; never met while watching */
    int watch;                /* whether every successor of these nodes is looked at */
    int wraps;                /* whether any free axis does */
    int affine_axes;          /* bits: along these, only the ends need watching */
    int outside;
    int compact;              /* whether offsets within a plane fit in 32 bits */
    int plain;                /* none of the above needs more than a clamped read */
    int computes, fills;      /* the values of the memo, and the memo itself: see memo.h */
    int blend_count;          /* the planes that are in `blends` */
    int blend_capacity;       /* the planes that `blends` holds */

    real *coordinates;        /* of a row's nodes */
    real *table;              /* of pairs: see row_of */
    real *plane_positions;    /* each pair's successor along the plane axes: see place_plane */
    real *blends;
    Plane *planes;            /* for each pair */
    Term *terms;              /* those of all planes */
    Range *ranges;            /* with marks: of the watched positions, by pair and axis */

    ptrdiff_t first_control;  /* the best one at the last nodes, which is tried first */
    ptrdiff_t *replies;       /* for each control, the disturbance that last refuted it */
    ptrdiff_t opening;        /* the first control of this search */
    ptrdiff_t control;        /* the one that is being looked at, or -1 while probing */
    ptrdiff_t tried;          /* the disturbances that it has met */
    ptrdiff_t probed;         /* the controls that have met their last reply */
    ptrdiff_t survivors;
    void *memory;             /* holds all the arrays above */

    ptrdiff_t queue[BATCH];   /* the pairs whose successors are wanted next */
    Landing batch[BATCH];
    Survivor surviving[BATCH];
    vec passages[HAS_PASSAGE ? BATCH : 1], arrivals[HAS_PASSAGE ? BATCH : 1]; /* see pass_by */
#if GUARDED
    Guard guard;
#endif
    /* Unless plain: how far beyond the grid in all and along each axis, and each cell's index. */
    vec gaps[BATCH], past[BATCH][FREE_AXES], cells[BATCH][FREE_AXES];
} Backup;

static void *carve(char **memory, size_t bytes) {
    void *piece = *memory;
    *memory += (bytes + 63) / 64 * 64;
    return piece;
}

/* The table has a row for each block of LANES pairs, and in it a vector for each of SLOTS values. */
INLINE real *row_of(Backup *s, size_t pair) {
    return s->table + (PAIRS <= LANES ? pair : pair / LANES * SLOTS * LANES + pair % LANES);
}
INLINE vec get(const real *row, int slot) { return load(row + slot * LANES); }
INLINE void put(real *row, int slot, vec v) { store(row + slot * LANES, v); }
INLINE vec pick(const real *row, int slot) { return splat(row[slot * LANES]); }

static void set_rulers(Backup *s) {
    const Axis *axes = s->setup->axes;
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = axes + a;
        double period = axis->periodic ? axis->cells : axis->period * axis->scale;
        real last = INTERPOLATES ? BY_PRECISION(nextafterf, nextafter)(axis->cells, 0) : axis->cells;
        double slack = fmax(axis->slack, 1.5 * (axis->cells - last));
        s->wraps |= (period || axis->modes) && a >= PLANE_AXES;
        s->rulers[a] = (Ruler){
            .last = splat(last), .slack = splat(slack), .nearly_one = splat(1 - slack),
            .beyond = splat(axis->cells + slack), .period = splat(period),
            .frequency = splat(period ? 1 / period : 0), .turn = splat((axis->cells - period) / 2),
            .stride = (unsigned_ints){0} + (uint32_t)axis->stride,
            .wraps = period || axis->modes, .periodic = axis->periodic, .discrete = axis->modes ? axis : NULL};
    }
    for (int c = 0; c < 1 << (FREE_AXES - 1); c++)
        for (int b = 0; b < FREE_AXES - 1; b++) s->row_offset[c] += (c >> b & 1) * axes[PLANE_AXES + b].stride;
    for (int c = 0; c < 1 << PLANE_AXES; c++)
        for (int b = 0; b < PLANE_AXES; b++) s->plane_offset[c] += (c >> b & 1) * axes[b].stride;
    s->plane_size = axes[PLANE_AXES].stride * axes[PLANE_AXES].size;
    for (int a = 0; a < PLANE_AXES; a++) s->plane_stride[a] = axes[a].stride / s->plane_size;
    for (int c = 0; c < 1 << PLANE_AXES; c++) s->corner_plane[c] = s->plane_offset[c] / s->plane_size;
    for (s->group_bits = 3; (axes[LAST].size + LANES) >> s->group_bits >= 64;) s->group_bits++;
    s->window_limit = s->plane_size - s->row_offset[(1 << (FREE_AXES - 1)) - 1] - LANES - 1;
    s->reach = STENCIL == 4 ? axes[PLANE_AXES].stride : 0;
    s->blend_size = s->plane_size + 2 * s->reach + 2 * LANES - s->plane_size % LANES;
    s->compact = s->plane_size <= INT32_MAX;
}

/* While watching, the search never stops early. */
INLINE void set_watch(Backup *s, int watch) {
    s->watch = watch, s->settled = watch ? ~0u : ALL_LANES;
    s->plain = s->compact && !watch && !s->wraps && s->outside == CLAMP && !s->setup->has_walls;
}

/* Along an axis in which the successors are affine, their extremes lie at its ends. */
static int may_be_extreme(const Backup *s) {
    for (int a = 0; a < AXES; a++) {
        int inside = s->index[a] > s->task->start[a] && s->index[a] + (a == LAST ? LANES : 1) < s->task->stop[a];
        if (inside && s->affine_axes >> a & 1) return 0;
    }
    return 1;
}

/* Returns 0 if there is no memory. */
static int begin(Backup *s, const Setup *setup, const Task *task, Report *report) {
    memset(s, 0, sizeof *s);
    s->setup = setup, s->task = task, s->report = report;
    s->outside = setup->outside;
    s->pairs = PAIRS;
    s->blocks = (s->pairs + LANES - 1) / LANES;
    set_rulers(s);
    s->fills = MEMO_VALUES && task->memo && task->previous && !task->is_recalled;
    s->computes = !(MEMO_VALUES && task->memo && task->is_recalled);
    set_watch(s, task->watch || s->fills);
    /* A position that wraps is not affine. That matters only for marks. */
    s->affine_axes = task->marks ? AFFINE_AXES >> PLANE_AXES << PLANE_AXES : AFFINE_AXES;
    for (int a = PLANE_AXES; a < AXES; a++)
        if (s->rulers[a].wraps && task->marks) s->affine_axes = 0;
    for (int a = 0; a < AXES; a++)
        if (s->rulers[a].discrete) s->affine_axes = 0;
    s->unit = splat(setup->unit), s->diameter = splat(setup->diameter);
    s->least = splat(setup->least), s->most = splat(setup->most);

    /* Blending a plane pays only if most of it is then read. */
    ptrdiff_t part = 1, length = task->stop[LAST] - task->start[LAST];
    for (int a = PLANE_AXES; a < AXES; a++) part *= task->stop[a] - task->start[a];
    if (INTERPOLATES && PLANE_AXES && (FREE_AXES > 1 || PLANE_AXES > 1 || STENCIL == 4) && s->plane_size >= LANES && task->previous && 2 * part >= s->plane_size)
        s->blend_capacity = BLEND_BYTES / (s->blend_size * sizeof(real));
    if (s->blend_capacity > s->pairs) s->blend_capacity = s->pairs;

    ptrdiff_t ranges = task->marks ? s->pairs * AXES : 0;
    size_t sizes[] = {
        (length + LANES) * sizeof(real), s->blocks * SLOTS * sizeof(vec),
        s->blocks * PLANE_AXES * PLACINGS * sizeof(vec), s->blend_capacity * s->blend_size * sizeof(real),
        s->pairs * sizeof(Plane), ranges * sizeof(Range), setup->controls * sizeof(ptrdiff_t),
        STENCIL == 4 ? s->pairs * TERMS(PLANE_AXES) * sizeof(Term) : 0};
    size_t total = 64;
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) total += sizes[i] + 64;
    if (!(s->memory = malloc(total))) return 0;
    char *memory = (char *)s->memory + (-(uintptr_t)s->memory & 63);
    s->coordinates = carve(&memory, sizes[0]), s->table = carve(&memory, sizes[1]);
    s->plane_positions = carve(&memory, sizes[2]), s->blends = carve(&memory, sizes[3]);
    s->planes = carve(&memory, sizes[4]), s->ranges = carve(&memory, sizes[5]);
    s->replies = memset(carve(&memory, sizes[6]), 0, sizes[6]), s->terms = carve(&memory, sizes[7]);

    /* Spare lanes repeat the last node and the last pair. */
    for (ptrdiff_t i = 0; i < length + LANES; i++)
        s->coordinates[i] = setup->axes[LAST].edges[task->start[LAST] + (i < length ? i : length - 1)];
    for (ptrdiff_t i = 0; i < s->blocks * LANES; i++) {
        ptrdiff_t pair = i < s->pairs ? i : s->pairs - 1;
        const double *u = setup->control_values + pair / setup->disturbances * CONTROLS;
        const double *w = setup->disturbance_values + pair % setup->disturbances * DISTURBANCES;
        for (int j = 0; j < CONTROLS + DISTURBANCES; j++) row_of(s, i)[j * LANES] = j < CONTROLS ? u[j] : w[j - CONTROLS];
        if (NUMBERS_REPLIES) row_of(s, i)[(CONTROLS + DISTURBANCES) * LANES] = pair % setup->disturbances;
    }
    for (ptrdiff_t i = 0; i < ranges; i++) s->ranges[i] = (Range){splat(INFINITY), splat(-INFINITY)};
    return 1;
}

INLINE vec enter_axis(Backup *s, int axis, ptrdiff_t index) {
    s->index[axis] = index;
    s->ats[axis + 1] = s->ats[axis] + index * s->setup->axes[axis].stride;
    s->out_ats[axis + 1] = s->out_ats[axis] + (index - s->task->start[axis]) * s->task->out_stride[axis];
    return splat(s->setup->axes[axis].edges[index]);
}

/* Returns the number of vectors in the row. */
INLINE ptrdiff_t enter_row(Backup *s) {
    const Task *task = s->task;
    s->at = s->ats[LAST] + task->start[LAST], s->out_at = s->out_ats[LAST];
    return (task->stop[LAST] - task->start[LAST] + LANES - 1) / LANES;
}

INLINE vec enter_lanes(Backup *s, ptrdiff_t vector) {
    const Task *task = s->task;
    s->index[LAST] = task->start[LAST] + vector * LANES;
    ptrdiff_t left = task->stop[LAST] - s->index[LAST];
    s->live = left < LANES ? (1u << left) - 1 : ALL_LANES;
    if (task->watch) set_watch(s, may_be_extreme(s) || (MEMO_BY_NODE && s->fills));
    s->dead = ALL_LANES & ~s->live;
    if (task->previous && !GUARDED) s->own = load_some((const real *)task->previous + s->at + vector * LANES, s->live);
    return load(s->coordinates + vector * LANES);
}

INLINE void locate_lane(const Backup *s, unsigned lanes, ptrdiff_t *index) {
    memcpy(index, s->index, sizeof s->index);
    index[LAST] += __builtin_ctz(lanes);
}

RARE vec tabled_margin(const Backup *s, int set) {
    const real *from = (const real *)s->task->margins + set * s->setup->margin_size;
    for (int a = 0; a < AXES; a++) from += s->index[a] * s->setup->axes[a].margin_stride;
    return s->setup->axes[LAST].margin_stride ? load_some(from, s->live) : splat(*from);
}

/* A set's margin or 0/1 cost. Where it is undefined it counts against the controller. */
INLINE vec penalty(Backup *s, int set, vec formula) {
    mask defined = is_finite(formula);
    s->undefined |= ~bits(defined) & s->live;
    return choose(defined, s->task->margins ? tabled_margin(s, set) : formula, s->unit);
}

RARE void count_undefined(Backup *s) {
    unsigned lanes = s->undefined;
    s->undefined = 0;
    /* The last node of a periodic axis repeats its first. */
    for (int a = 0; a < AXES; a++) {
        ptrdiff_t left = s->setup->axes[a].cells - s->index[a];
        if (s->rulers[a].periodic && left < (a == LAST ? LANES : 1)) lanes &= (1u << left) - 1;
    }
    if (lanes && !s->report->undefined) locate_lane(s, lanes, s->report->undefined_at);
    s->report->undefined += __builtin_popcount(lanes);
}
