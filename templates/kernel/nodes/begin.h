/* The beginning and the end of a backup. */
#pragma once
#include <stdlib.h>
#include "backup.h"

#define BLEND_BYTES ((STENCIL == 4 ? 128 : 8) << 20)

static void set_rulers(Backup *s) {
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = s->setup->axes + a;
        double period = axis->periodic ? axis->cells : axis->period * axis->scale;
        real last =
            INTERPOLATES ? BY_PRECISION(nextafterf, nextafter)(axis->cells, 0) : axis->cells;
        double slack = fmax(axis->slack, 1.5 * (axis->cells - last));
        int is_unsafe[2] = {INTERPOLATES && axis->extent && axis->faces[0].rule == UNSAFE,
                            INTERPOLATES && axis->extent && axis->faces[1].rule == UNSAFE};
        s->shape.wraps |= (period || axis->modes) && a >= PLANE_AXES;
        s->rulers[a] = (Ruler){.last = splat(last),
                               .slack = splat(slack),
                               .nearly_one = splat(1 - slack),
                               .beyond = splat(axis->cells + slack),
                               .period = splat(period),
                               .frequency = splat(period ? 1 / period : 0),
                               .turn = splat((axis->cells - period) / 2),
                               .safe = {splat(is_unsafe[0] ? 0 : -INFINITY),
                                        splat(is_unsafe[1] ? axis->cells : INFINITY)},
                               .stride = (unsigned_ints){0} + (uint32_t)axis->stride,
                               .wraps = period || axis->modes,
                               .periodic = axis->periodic,
                               .discrete = axis->modes ? axis : NULL};
    }
}

/* Whether offsets within a plane fit in 32 bits. */
INLINE int is_compact(const Backup *s) { return s->shape.plane_size <= INT32_MAX; }

static void set_shape(Backup *s) {
    const Axis *axes = s->setup->axes;
    Shape *shape = &s->shape;
    for (int c = 0; c < ROWS; c++)
        for (int b = 0; b < FREE_AXES - 1; b++)
            shape->row_offset[c] += (c >> b & 1) * axes[PLANE_AXES + b].stride;
    for (int c = 0; c < 1 << PLANE_AXES; c++)
        for (int b = 0; b < PLANE_AXES; b++)
            shape->plane_offset[c] += (c >> b & 1) * axes[PLANE_AXES - 1 - b].stride;
    shape->nodes = axes[0].stride * axes[0].size;
    shape->plane_size = axes[PLANE_AXES].stride * axes[PLANE_AXES].size;
    shape->window_limit =
        is_compact(s) ? shape->plane_size - shape->row_offset[ROWS - 1] - LANES - 1 : -1;
    shape->is_uneven = axes[LAST].modes || (axes[LAST].period && !axes[LAST].periodic);
    while ((axes[LAST].size + LANES) >> s->changes.group_bits >= 64)
        s->changes.group_bits++;
}

INLINE int has_rules(const Setup *setup) {
    return (CONSTRAINED || !COSTS) &&
           (setup->outside != CLAMP || setup->has_walls || LIMITS_INPUTS);
}
INLINE void *aligned(void *memory) { return (char *)memory + (-(uintptr_t)memory & 63); }

/* Blending a plane pays only if most of it is then read. An average is always made. */
static void size_blends(Backup *s) {
    const Task *task = s->task;
    Blends *blends = &s->blends;
    ptrdiff_t size = s->shape.plane_size;
    ptrdiff_t part = 1;
    blends->size = size + 2 * reach_of(s) + 2 * LANES - size % LANES;
    ptrdiff_t room = BLEND_BYTES / (CHANNELS * blends->size * sizeof(real));
    for (int a = PLANE_AXES; a < AXES; a++)
        part *= task->stop[a] - task->start[a];
    if (!BLENDS || !task->previous) return;
    blends->capacity = AVERAGES ? 1 : size >= LANES && 2 * part >= size ? fewer(room, PAIRS) : 0;
    if (blends->capacity)
        blends->stem_capacity = fewer((room - blends->capacity) / STEM_PLANES, STEMS);
}

static int allocate(Backup *s) {
    Term *terms;
    size_t blend = CHANNELS * s->blends.size * sizeof(real);
    size_t total = 64;
    struct {
        void *pointer;
        size_t bytes;
        int is_zeroed;
    } arrays[] = {
        {&s->strip.nodes, STRIP * sizeof(Nodes), 0},
        {&s->table, (SLOTS * COLUMN + STRIP_ROWS * ROW_TABLE) * sizeof(real), 0},
        {&s->placings, (PLANE_AXES + (SHIFTS || AVERAGES)) * PLACINGS * COLUMN * sizeof(real), 0},
        {&s->planes, PLANES * sizeof(Plane), 1},
        {&s->agenda, sizeof(Agenda), 1},
        {&s->ranges, s->task->marks ? PAIRS * AXES * sizeof(Range) : 0, 0},
        {&terms, STENCIL == 4 ? PLANES * TERMS(PLANE_AXES) * sizeof(Term) : 0, 0},
        {&s->blends.planes, s->blends.capacity * blend, 0},
        {&s->blends.stem_planes, s->blends.stem_capacity * STEM_PLANES * blend, 0}};
    int count = sizeof arrays / sizeof *arrays;
    for (int i = 0; i < count; i++)
        total += arrays[i].bytes + 64;
    char *memory = s->memory = malloc(total);
    if (!memory) return 0;
    for (int i = 0; i < count; memory += arrays[i++].bytes) {
        memory = aligned(memory);
        memcpy(arrays[i].pointer, &memory, sizeof memory);
        if (arrays[i].is_zeroed) memset(memory, 0, arrays[i].bytes);
    }
    for (ptrdiff_t i = 0; STENCIL == 4 && i < PLANES; i++)
        s->planes[i].terms = terms + i * TERMS(PLANE_AXES);
    return 1;
}

/* Pairs share a landing if they agree in the inputs that it depends on: see lowering/landings.py.
 */
#if LANDINGS
static void share_landings(Backup *s) {
    ptrdiff_t owners[LANDINGS + 1];
    ptrdiff_t count = 0;
    for (ptrdiff_t pair = 0; pair < PAIRS; pair++) {
        ptrdiff_t i = 0;
        for (; i < count; i++) {
            int differs = 0;
            for (int j = 0; j < CONTROLS + DISTURBANCES && j < 32; j++)
                if (LANDING_INPUTS >> j & 1)
                    differs |= row_of(s, pair)[j * COLUMN] != row_of(s, owners[i])[j * COLUMN];
            if (!differs) break;
        }
        if (i == count) owners[count++] = pair;
        s->agenda->landing_of[pair] = i;
    }
}
#endif

/* Spare lanes repeat the last pair. */
static void fill_tables(Backup *s) {
    const Setup *setup = s->setup;
    for (ptrdiff_t i = 0; i < COLUMN; i++) {
        ptrdiff_t pair = fewer(i, PAIRS - 1);
        ptrdiff_t reply = AVERAGES ? fewer(i, PLANES - 1) : pair % REPLIES;
        const double *u = setup->control_values + pair / REPLIES * CONTROLS;
        const double *w = setup->disturbance_values + reply * DISTURBANCES;
        for (int j = 0; j < CONTROLS + DISTURBANCES; j++)
            row_of(s, i)[j * COLUMN] = j < CONTROLS ? u[j] : w[j - CONTROLS];
        if (NUMBERS_REPLIES) row_of(s, i)[(CONTROLS + DISTURBANCES) * COLUMN] = reply;
        for (int j = 0; j < DRAW_COLUMNS; j++) {
            row_of(s, i)[(CONTROLS + DISTURBANCES + NUMBERS_REPLIES + j) * COLUMN] =
                draw_cell(setup, reply, j);
        }
    }
#if LANDINGS
    share_landings(s);
#endif
    for (ptrdiff_t i = 0; s->task->marks && i < PAIRS * AXES; i++)
        s->ranges[i] = (Range){splat(INFINITY), splat(-INFINITY)};
}

/* A position that wraps is not affine. That matters only for marks. */
static int affine_axes(const Backup *s) {
    if ((MEMO_BY_NODE && s->fills) || s->task->stations) return 0;
    for (int a = 0; a < AXES; a++)
        if (s->rulers[a].discrete) return 0;
    return !s->task->marks  ? AFFINE_AXES
           : s->shape.wraps ? 0
                            : AFFINE_AXES >> PLANE_AXES << PLANE_AXES;
}

/* The numbers that a memo keeps for the rows, and then for the nodes by themselves. Those of the
 * pairs come last. */
INLINE ptrdiff_t row_numbers(const Setup *setup) {
    return setup->axes[0].size * setup->axes[0].stride / setup->axes[LAST].size * COLUMN *
           MEMO_OF_ROWS;
}
INLINE ptrdiff_t node_numbers(const Setup *setup) {
    return (setup->axes[0].size * setup->axes[0].stride * MEMO_OF_NODES + LANES - 1) / LANES *
           LANES;
}

/* Returns 0 if there is no memory. */
RARE int begin(Backup *s, const Setup *setup, const Task *task, Report *report) {
    memset(s, 0, offsetof(Backup, blends.owners));
    s->setup = setup;
    s->task = task;
    s->report = report;
    s->previous = task->previous;
    s->own = task->floor ? task->floor : task->previous;
    s->has_rules = has_rules(setup);
    s->memo = HAS_MEMO && task->previous ? aligned(task->memo) : NULL;
    if (s->memo) {
        s->node_memo = s->memo + row_numbers(setup);
        s->pair_memo = s->node_memo + node_numbers(setup);
    }
    s->fills = s->memo && !task->is_recalled;
    s->computes = !(s->memo && task->is_recalled);
    s->strip.end = -1;
    s->changes.unsettled = ALL_GROUPS;
    s->levels = (Levels){splat(setup->unit), splat(setup->least), splat(setup->most),
                         splat(setup->depth), splat(setup->face_slope)};
    set_rulers(s);
    set_shape(s);
    size_blends(s);
    s->affine_axes = affine_axes(s);
    if (!allocate(s)) return 0;
    fill_tables(s);
    return 1;
}

RARE void end(Backup *s) {
    vec size = (vec)s->changes.size;
    s->report->change = greatest_lane(s->changes.most);
    s->report->margin_change = greatest_lane(s->changes.of_margins);
    s->report->size = greatest_lane(choose(is_number(size), size, splat(INFINITY)));
    free(s->memory);
}
