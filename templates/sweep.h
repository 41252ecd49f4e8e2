/* The state of a sweep over nodes: where it is, its table of hoisted values, and its results. */
#pragma once
#include <stdlib.h>
#include "task.h"
#include "vector_math.h"

#define LAST (AXES - 1)
#define FREE_AXES (AXES - PLANE_AXES)
#define PAIRS ((ptrdiff_t)CONTROL_ROWS * DISTURBANCE_ROWS)
#define BATCH 16
#define BLEND_BYTES (8 << 20)

typedef struct { vec lo, hi; } Range;

typedef struct {
    vec last, nearly_one, slack, beyond, period, frequency, turn;
    unsigned_ints stride;
    int wraps, periodic;
} Ruler;

/* Where one pair of inputs takes the current plane. */
typedef struct {
    const real *values;
    ptrdiff_t offset, cell[PLANE_AXES + 1];
    real weight[PLANE_AXES + 1], past[PLANE_AXES + 1];
    int blended, beyond;
} Plane;

/* Where one pair of inputs takes the current nodes, and then the value there. */
typedef struct {
    vec t[FREE_AXES], value;
    ints offsets;
} Landing;

typedef struct { vec worst; ptrdiff_t control; } Survivor;

typedef struct {
    Ruler rulers[AXES];
    vec own, change, size, floor, best, worst, discount, unit, diameter, least, most;
    const Setup *setup;
    const Task *task;
    Report *report;
    ptrdiff_t index[AXES], ats[AXES], out_ats[AXES], at, out_at, pairs, blocks, plane_size, window_limit;
    ptrdiff_t row_offset[1 << (FREE_AXES - 1)], plane_offset[1 << PLANE_AXES];
    unsigned live, dead, undefined, settled;
    int watch, wraps, affine_axes, outside, compact, plain, blend_capacity;
    real *coordinates, *table, *plane_positions, *blends;
    Plane *planes;
    Range *ranges;
    ptrdiff_t first_control, *replies, opening, control, tried, probed, survivors;
    void *memory;
    ptrdiff_t queue[BATCH];
    Landing batch[BATCH];
    Survivor surviving[BATCH];
    vec gaps[BATCH], past[BATCH][FREE_AXES], cells[BATCH][FREE_AXES];
} Sweep;

static void *carve(char **memory, size_t bytes) {
    void *piece = *memory;
    *memory += (bytes + 63) / 64 * 64;
    return piece;
}

/* The table has a row for each block of LANES pairs, and in it a vector for each of SLOTS values. */
INLINE real *row_of(Sweep *s, size_t pair) {
    return s->table + (PAIRS <= LANES ? pair : pair / LANES * SLOTS * LANES + pair % LANES);
}
INLINE vec get(const real *row, int slot) { return load(row + slot * LANES); }
INLINE void put(real *row, int slot, vec v) { store(row + slot * LANES, v); }
INLINE vec pick(const real *row, int slot) { return splat(row[slot * LANES]); }

static void set_rulers(Sweep *s) {
    const Axis *axes = s->setup->axes;
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = axes + a;
        double period = axis->periodic ? axis->cells : axis->period * axis->scale;
        real last = LINEAR ? BY_PRECISION(nextafterf, nextafter)(axis->cells, 0) : axis->cells;
        double slack = fmax(axis->slack, 1.5 * (axis->cells - last));
        s->wraps |= period && a >= PLANE_AXES;
        s->rulers[a] = (Ruler){
            splat(last), splat(1 - slack), splat(slack), splat(axis->cells + slack), splat(period),
            splat(period ? 1 / period : 0), splat((axis->cells - period) / 2),
            (unsigned_ints){0} + (uint32_t)axis->stride, period != 0, axis->periodic};
    }
    for (int c = 0; c < 1 << (FREE_AXES - 1); c++)
        for (int b = 0; b < FREE_AXES - 1; b++) s->row_offset[c] += (c >> b & 1) * axes[PLANE_AXES + b].stride;
    for (int c = 0; c < 1 << PLANE_AXES; c++)
        for (int b = 0; b < PLANE_AXES; b++) s->plane_offset[c] += (c >> b & 1) * axes[b].stride;
    s->plane_size = axes[PLANE_AXES].stride * axes[PLANE_AXES].size;
    s->window_limit = s->plane_size - s->row_offset[(1 << (FREE_AXES - 1)) - 1] - LANES - 1;
    s->compact = s->plane_size <= INT32_MAX;
}

/* While watching, the search never stops early. */
INLINE void set_watch(Sweep *s, int watch) {
    s->watch = watch, s->settled = watch ? ~0u : ALL_LANES;
    s->plain = s->compact && !watch && !s->wraps && s->outside == CLAMP && !s->setup->has_walls;
}

/* Along an axis in which the successors are affine, their extremes lie at its ends. */
static int may_be_extreme(const Sweep *s) {
    for (int a = 0; a < AXES; a++) {
        int inside = s->index[a] > s->task->start[a] && s->index[a] + (a == LAST ? LANES : 1) < s->task->stop[a];
        if (inside && s->affine_axes >> a & 1) return 0;
    }
    return 1;
}

/* Returns 0 if there is no memory. */
static int begin(Sweep *s, const Setup *setup, const Task *task, Report *report) {
    memset(s, 0, sizeof *s);
    s->setup = setup, s->task = task, s->report = report;
    s->outside = setup->outside;
    s->pairs = PAIRS;
    s->blocks = (s->pairs + LANES - 1) / LANES;
    set_rulers(s);
    set_watch(s, task->watch);
    /* A position that wraps is not affine. That matters for marks, and where it can leave the grid. */
    s->affine_axes = task->marks ? AFFINE_AXES >> PLANE_AXES << PLANE_AXES : AFFINE_AXES;
    for (int a = PLANE_AXES; a < AXES; a++)
        if (s->rulers[a].wraps && (task->marks || !s->rulers[a].periodic)) s->affine_axes = 0;
    s->unit = splat(setup->unit), s->diameter = splat(setup->diameter);
    s->least = splat(setup->least), s->most = splat(setup->most);

    /* Blending a plane pays only if most of it is then read. */
    ptrdiff_t part = 1, length = task->stop[LAST] - task->start[LAST];
    for (int a = PLANE_AXES; a < AXES; a++) part *= task->stop[a] - task->start[a];
    if (LINEAR && PLANE_AXES && FREE_AXES > 1 && task->previous && 2 * part >= s->plane_size)
        s->blend_capacity = BLEND_BYTES / (s->plane_size * sizeof(real));
    if (s->blend_capacity > s->pairs) s->blend_capacity = s->pairs;

    ptrdiff_t ranges = (task->marks ? s->pairs : 1) * AXES;
    size_t sizes[] = {
        (length + LANES) * sizeof(real), s->blocks * SLOTS * sizeof(vec),
        s->blocks * PLANE_AXES * sizeof(vec), s->blend_capacity * s->plane_size * sizeof(real),
        s->pairs * sizeof(Plane), ranges * sizeof(Range), setup->controls * sizeof(ptrdiff_t)};
    size_t total = 64;
    for (int i = 0; i < 7; i++) total += sizes[i] + 64;
    if (!(s->memory = malloc(total))) return 0;
    char *memory = (char *)s->memory + (-(uintptr_t)s->memory & 63);
    s->coordinates = carve(&memory, sizes[0]), s->table = carve(&memory, sizes[1]);
    s->plane_positions = carve(&memory, sizes[2]), s->blends = carve(&memory, sizes[3]);
    s->planes = carve(&memory, sizes[4]), s->ranges = carve(&memory, sizes[5]);
    s->replies = memset(carve(&memory, sizes[6]), 0, sizes[6]);

    /* Spare lanes repeat the last node and the last pair. */
    for (ptrdiff_t i = 0; i < length + LANES; i++)
        s->coordinates[i] = setup->axes[LAST].edges[task->start[LAST] + (i < length ? i : length - 1)];
    for (ptrdiff_t i = 0; i < s->blocks * LANES; i++) {
        ptrdiff_t pair = i < s->pairs ? i : s->pairs - 1;
        const double *u = setup->control_values + pair / setup->disturbances * CONTROLS;
        const double *w = setup->disturbance_values + pair % setup->disturbances * DISTURBANCES;
        for (int j = 0; j < CONTROLS + DISTURBANCES; j++) row_of(s, i)[j * LANES] = j < CONTROLS ? u[j] : w[j - CONTROLS];
    }
    for (ptrdiff_t i = 0; i < ranges; i++) s->ranges[i] = (Range){splat(INFINITY), splat(-INFINITY)};
    return 1;
}

INLINE vec enter_axis(Sweep *s, int axis, ptrdiff_t index) {
    s->index[axis] = index;
    s->ats[axis + 1] = s->ats[axis] + index * s->setup->axes[axis].stride;
    s->out_ats[axis + 1] = s->out_ats[axis] + (index - s->task->start[axis]) * s->task->out_stride[axis];
    return splat(s->setup->axes[axis].edges[index]);
}

/* Returns the number of vectors in the row. */
INLINE ptrdiff_t enter_row(Sweep *s) {
    const Task *task = s->task;
    s->at = s->ats[LAST] + task->start[LAST], s->out_at = s->out_ats[LAST];
    return (task->stop[LAST] - task->start[LAST] + LANES - 1) / LANES;
}

INLINE vec enter_lanes(Sweep *s, ptrdiff_t vector) {
    const Task *task = s->task;
    s->index[LAST] = task->start[LAST] + vector * LANES;
    ptrdiff_t left = task->stop[LAST] - s->index[LAST];
    s->live = left < LANES ? (1u << left) - 1 : ALL_LANES;
    if (task->watch) set_watch(s, may_be_extreme(s));
    s->dead = ALL_LANES & ~s->live;
    if (task->previous) s->own = load_some((const real *)task->previous + s->at + vector * LANES, s->live);
    return load(s->coordinates + vector * LANES);
}

INLINE void locate_lane(const Sweep *s, unsigned lanes, ptrdiff_t *index) {
    memcpy(index, s->index, sizeof s->index);
    index[LAST] += __builtin_ctz(lanes);
}

RARE vec tabled_margin(const Sweep *s, int set) {
    const real *from = (const real *)s->task->margins + set * s->setup->margin_size;
    for (int a = 0; a < AXES; a++) from += s->index[a] * s->setup->axes[a].margin_stride;
    return s->setup->axes[LAST].margin_stride ? load_some(from, s->live) : splat(*from);
}

INLINE vec against(Sweep *s, int set, vec penalty) {
    mask defined = is_finite(penalty);
    if (s->task->margins) penalty = tabled_margin(s, set);
    s->undefined |= ~bits(defined) & s->live;
    return choose(defined, penalty, s->unit);
}

RARE void count_undefined(Sweep *s) {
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

INLINE void note_face(Report *report, unsigned faces, real value) {
    /* The margin of sp.true is all but infinite, and has no boundary. */
    report->wins |= value <= 0 && value > -1e29 ? faces : 0;
    /* A margin of zero is the boundary lying on the face itself. */
    report->loses |= value > 0 || (LINEAR && value == 0) ? faces : 0;
}

/* Who wins on the faces of the grid that the finished row touches. */
INLINE void note_faces(Sweep *s) {
    const Task *task = s->task;
    const real *row = (const real *)task->out + s->out_at;
    ptrdiff_t length = task->stop[LAST] - task->start[LAST];
    unsigned faces = 0;
    for (int a = 0; a < LAST; a++)
        if (!s->rulers[a].periodic) faces |= ((s->index[a] == 0) | (s->index[a] == s->setup->axes[a].cells) << 1) << 2 * a;
    for (ptrdiff_t i = 0; faces && i < length; i++) note_face(s->report, faces, row[i]);
    if (task->start[LAST] == 0) note_face(s->report, 1 << 2 * LAST, row[0]);
    if (task->stop[LAST] == s->setup->axes[LAST].size) note_face(s->report, 2 << 2 * LAST, row[length - 1]);
}

/* On the way to a fixed point. Spare lanes hold 0. */
INLINE void judge_change(Sweep *s, vec value) {
    vec scale = lesser(greater(greater(v_abs(value), v_abs(s->own)), s->least), s->most);
    s->change = greater(s->change, v_abs(value - s->own) / scale);
    s->report->won += __builtin_popcount(bits(at_most(value, splat(0))) & s->live);
    s->report->barred += __builtin_popcount(bits(below(splat(0), s->floor)) & s->live);
}

INLINE void leave_lanes(Sweep *s, ptrdiff_t vector, vec value) {
    if (s->undefined) count_undefined(s);
    if (!s->task->out) return;
    value += splat(0); /* no negative zero, whose presence would depend on the search's order */
    store_some((real *)s->task->out + s->out_at + vector * LANES, value, s->live);
    value = choose(below(from_ints(lane_numbers(0)), splat(__builtin_popcount(s->live))), value, splat(0));
    if (s->setup->most) judge_change(s, value);
    s->size = greater(s->size, choose(is_number(value), v_abs(value), splat(INFINITY)));
    s->report->flips += __builtin_popcount(bits(at_most(value, splat(0))) ^ bits(at_most(s->own, splat(0))));
}
