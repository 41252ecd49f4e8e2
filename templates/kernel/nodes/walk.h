/* The way of a backup through its box: its beginning, and each axis, row and vector that it enters. */
#pragma once
#include <stdlib.h>
#include "backup.h"

#define BLEND_BYTES ((STENCIL == 4 ? 128 : 8) << 20)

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
        for (int b = 0; b < PLANE_AXES; b++) s->plane_offset[c] += (c >> b & 1) * axes[PLANE_AXES - 1 - b].stride;
    s->plane_size = axes[PLANE_AXES].stride * axes[PLANE_AXES].size;
    s->last_mix = axes[0].size * axes[0].stride - s->plane_offset[(1 << PLANE_AXES) - 1] - LANES;
    for (int a = 0; a < PLANE_AXES; a++) s->plane_stride[a] = axes[a].stride / s->plane_size;
    for (int c = 0; c < 1 << PLANE_AXES; c++) s->corner_plane[c] = s->plane_offset[c] / s->plane_size;
    for (s->group_bits = 0; (axes[LAST].size + LANES) >> s->group_bits >= 64;) s->group_bits++;
    s->window_limit = s->plane_size - s->row_offset[(1 << (FREE_AXES - 1)) - 1] - LANES - 1;
    s->reach = STENCIL == 4 ? axes[PLANE_AXES].stride : 0;
    s->blend_size = s->plane_size + 2 * s->reach + 2 * LANES - s->plane_size % LANES;
    s->is_uneven = axes[LAST].modes || (axes[LAST].period && !axes[LAST].periodic);
    s->compact = s->plane_size <= INT32_MAX;
    if (!s->compact) s->window_limit = -1;
}

INLINE int has_rules(const Setup *setup) { return (CONSTRAINED || !COSTS) && (setup->outside != CLAMP || setup->has_walls || LIMITS_INPUTS); }

/* While watching, the search never stops early. */
INLINE void set_watch(Backup *s, int watch) {
    s->watch = watch, s->settled = watch ? ~0u : ALL_LANES;
    s->plain = s->compact && !watch && !s->has_rules;
}

/* Along an axis in which the successors are affine, their extremes lie at its ends. */
static int may_be_extreme(const Backup *s) {
    for (int a = 0; a < AXES; a++) {
        int inside = s->index[a] > s->task->start[a] && s->index[a] + (a == LAST ? LANES : 1) < s->task->stop[a];
        if (inside && s->affine_axes >> a & 1) return 0;
    }
    return 1;
}

static void *carve(char **memory, size_t bytes) {
    void *piece = *memory;
    *memory += (bytes + 63) / 64 * 64;
    return piece;
}

static int allocate(Backup *s) {
    const Task *task = s->task;
    /* Blending a plane pays only if most of it is then read. */
    ptrdiff_t part = 1, room = BLEND_BYTES / (s->blend_size * sizeof(real));
    for (int a = PLANE_AXES; a < AXES; a++) part *= task->stop[a] - task->start[a];
    if (BLENDS && s->plane_size >= LANES && task->previous && 2 * part >= s->plane_size) {
        s->blend_capacity = fewer(room, PAIRS);
        s->stem_capacity = fewer((room - s->blend_capacity) / STEM_PLANES, STEMS);
    }
    size_t blend = s->blend_size * sizeof(real), total = 64, sizes[] = {
        SLOTS * COLUMN * sizeof(real),
        (PLANE_AXES + SHIFTS) * PLACINGS * COLUMN * sizeof(real), s->blend_capacity * blend,
        s->stem_capacity * STEM_PLANES * blend, (PLANE_AXES ? PAIRS : 1) * sizeof(Plane),
        task->marks ? PAIRS * AXES * sizeof(Range) : 0, (CONTROL_ROWS + DISTURBANCE_ROWS) * sizeof(ptrdiff_t),
        STENCIL == 4 ? PAIRS * TERMS(PLANE_AXES) * sizeof(Term) : 0, LANDINGS ? PAIRS : 0};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) total += sizes[i] + 64;
    if (!(s->memory = malloc(total))) return 0;
    char *memory = (char *)s->memory + (-(uintptr_t)s->memory & 63);
    s->table = carve(&memory, sizes[0]);
    s->placings = carve(&memory, sizes[1]), s->blends = carve(&memory, sizes[2]);
    s->stem_planes = carve(&memory, sizes[3]), s->planes = memset(carve(&memory, sizes[4]), 0, sizes[4]);
    s->ranges = carve(&memory, sizes[5]), s->agenda = carve(&memory, sizes[6]);
    s->terms = carve(&memory, sizes[7]), s->landing_of = carve(&memory, sizes[8]);
    return 1;
}

/* Pairs share a landing if they agree in the inputs that it depends on: see lowering/landings.py. */
static MAY_BE_UNUSED void share_landings(Backup *s) {
    ptrdiff_t owners[LANDINGS + 1], count = 0;
    for (ptrdiff_t pair = 0; pair < PAIRS; pair++) {
        ptrdiff_t i = 0;
        for (; i < count; i++) {
            int differs = 0;
            for (int j = 0; j < CONTROLS + DISTURBANCES && j < 32; j++)
                if (LANDING_INPUTS >> j & 1) differs |= row_of(s, pair)[j * COLUMN] != row_of(s, owners[i])[j * COLUMN];
            if (!differs) break;
        }
        if (i == count) owners[count++] = pair;
        s->landing_of[pair] = i;
    }
}

/* Spare lanes repeat the last pair. */
static void fill_tables(Backup *s) {
    const Setup *setup = s->setup;
    for (ptrdiff_t i = 0; i < COLUMN; i++) {
        ptrdiff_t pair = fewer(i, PAIRS - 1);
        const double *u = setup->control_values + pair / DISTURBANCE_ROWS * CONTROLS;
        const double *w = setup->disturbance_values + pair % DISTURBANCE_ROWS * DISTURBANCES;
        for (int j = 0; j < CONTROLS + DISTURBANCES; j++) row_of(s, i)[j * COLUMN] = j < CONTROLS ? u[j] : w[j - CONTROLS];
        if (NUMBERS_REPLIES) row_of(s, i)[(CONTROLS + DISTURBANCES) * COLUMN] = pair % DISTURBANCE_ROWS;
    }
    if (LANDINGS) share_landings(s);
    for (ptrdiff_t w = 0; w < DISTURBANCE_ROWS; w++) s->agenda[w] = w;
    for (ptrdiff_t u = 1; u < CONTROL_ROWS; u++) s->agenda[DISTURBANCE_ROWS - 1 + u] = u * DISTURBANCE_ROWS;
    for (ptrdiff_t i = 0; s->task->marks && i < PAIRS * AXES; i++) s->ranges[i] = (Range){splat(INFINITY), splat(-INFINITY)};
}

/* Returns 0 if there is no memory. */
COLD int begin(Backup *s, const Setup *setup, const Task *task, Report *report) {
    memset(s, 0, offsetof(Backup, pairs));
    s->setup = setup, s->task = task, s->report = report, s->previous = task->previous;
    s->outside = setup->outside, s->has_rules = has_rules(setup);
    s->blocks = BLOCKS, s->length = task->stop[LAST] - task->start[LAST];
    s->vectors = (s->length + LANES - 1) / LANES, s->last_live = ALL_LANES >> (s->vectors * LANES - s->length);
    set_rulers(s);
    s->fills = HAS_MEMO && task->memo && task->previous && !task->is_recalled;
    s->computes = !(HAS_MEMO && task->memo && task->is_recalled), s->meets_all = MEMO_BY_NODE && s->fills;
    set_watch(s, (task->watch && (!SHIFTS || s->is_uneven || COSTS)) || s->meets_all);
    /* A position that wraps is not affine. That matters only for marks. */
    s->affine_axes = task->marks ? AFFINE_AXES >> PLANE_AXES << PLANE_AXES : AFFINE_AXES;
    for (int a = PLANE_AXES; a < AXES; a++)
        if (s->rulers[a].wraps && task->marks) s->affine_axes = 0;
    for (int a = 0; a < AXES; a++)
        if (s->rulers[a].discrete) s->affine_axes = 0;
    s->unit = splat(setup->unit), s->diameter = splat(setup->diameter);
    s->least = splat(setup->least), s->most = splat(setup->most);
    if (!allocate(s)) return 0;
    fill_tables(s);
    return 1;
}

RARE void end(Backup *s) {
    vec size = (vec)s->size;
    s->report->change = greatest_lane(s->change);
    s->report->size = greatest_lane(choose(is_number(size), size, splat(INFINITY)));
    free(s->memory);
}

INLINE vec enter_axis(Backup *s, int axis, ptrdiff_t index) {
    s->index[axis] = index;
    s->ats[axis + 1] = s->ats[axis] + index * s->setup->axes[axis].stride;
    s->out_ats[axis + 1] = s->out_ats[axis] + (index - s->task->start[axis]) * s->task->out_stride[axis];
    if (HAS_MEMO) s->rows[axis + 1] = s->rows[axis] * s->setup->axes[axis].size + index;
    return splat(s->setup->axes[axis].edges[index]);
}

/* Returns the number of vectors in the row. */
INLINE ptrdiff_t enter_row(Backup *s) {
    s->at = s->ats[LAST] + s->task->start[LAST], s->out_at = s->out_ats[LAST];
    s->base = 0, s->stop = -1;
    return s->vectors;
}

INLINE unsigned live_lanes(const Backup *s, ptrdiff_t vector) { return vector + 1 < s->vectors ? ALL_LANES : s->last_live; }

INLINE vec enter_lanes(Backup *s, ptrdiff_t vector) {
    s->index[LAST] = s->task->start[LAST] + vector * LANES;
    s->live = live_lanes(s, vector), s->dead = ALL_LANES ^ s->live;
    if (LANDINGS) s->landed = 0;
    if (MEMO_BY_NODE) s->memo_at = (s->at + vector * LANES) * PAIRS;
    if (!SHIFTS && __builtin_expect(s->task->watch, 0)) set_watch(s, may_be_extreme(s) || s->meets_all);
    if (s->previous && !CONSTRAINED) s->own = load_some(s->previous + s->at + vector * LANES, s->live);
    return load((const real *)s->setup->row + s->index[LAST]);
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

COLD void count_undefined(Backup *s) {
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
