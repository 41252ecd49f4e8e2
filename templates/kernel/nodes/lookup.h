/* Where the current pair takes a vector of nodes, and the last layer's value there.
 *
 * Every path blends the same numbers in the same order, so the result does not depend on which one
 * is taken, and so not on how the grid is split among threads or machines.
 */
#pragma once
#include "beyond.h"
#include "formulas.h"
#include "jumps.h"
#include "shifts.h"

#define MOST_WINDOWS (VECTOR_BYTES == 64 ? LANES / 2 : 3) /* a gather is quicker than more */

/* The successors of the lanes `unwatched` do not count. A quarter of a cell allows for the rounding
 * of a shift. */
RARE void watch_landing(Backup *s, ptrdiff_t pair, int vector, const Landing *landing, vec stage,
                        unsigned unwatched) {
    Place place = place_of(s, vector);
    place.live &= ~unwatched;
    for (int b = 0; b < FREE_AXES; b++)
        watch_position(s, place, pair, PLANE_AXES + b, landing->placed[b]);
    if (SHIFTS && !s->shape.is_uneven) {
        int is_periodic = s->rulers[LAST].periodic;
        watch_position(s, place, pair, LAST,
                       is_periodic ? splat(0) : landing->placed[0] - (real)0.25);
        watch_position(s, place, pair, LAST,
                       is_periodic ? s->rulers[LAST].period : landing->placed[0] + (real)0.25);
    }
    if (COSTS) watch_finite(s, place, pair * (DISTURBANCE_ROWS / REPLIES), stage);
    const Plane *planes = plane_of(s, pair);
    for (ptrdiff_t reply = 0; reply < DISTURBANCE_ROWS / REPLIES; reply++)
        if (planes[reply].is_undefined)
            watch_finite(s, place, pair * (DISTURBANCE_ROWS / REPLIES) + reply, splat(NAN));
}

/* Mostly all is finite, and nothing is marked. */
INLINE int needs_a_look(Backup *s, const MinMax *search) {
    vec sum = search->step.stage;
    UNROLLED
    for (int b = 0; b < FREE_AXES; b++)
        sum += search->nodes->landings[search->landing].placed[b];
    return AVERAGES || s->task->marks || bits(is_finite(sum)) != ALL_LANES ||
           plane_of(s, search->pair)->is_undefined;
}

INLINE void find_cells(const Backup *s, const vec *positions, Landing *landing) {
    unsigned_ints offsets = {0};
    UNROLLED
    for (int b = 0; b < FREE_AXES; b++)
        landing->placed[b] = positions[b];
    if (__builtin_expect(s->shape.wraps, 0)) {
        UNROLLED
        for (int b = 0; b < FREE_AXES; b++)
            landing->placed[b] = wrap(s->rulers + PLANE_AXES + b, positions[b]);
    }
    UNROLLED
    for (int b = 0; b < FREE_AXES; b++) {
        const Ruler *r = s->rulers + PLANE_AXES + b;
        vec clamped = clamp(r, landing->placed[b]);
        unsigned_ints cells = (unsigned_ints)to_ints(INTERPOLATES ? clamped : cell_of(clamped));
        landing->t[b] = INTERPOLATES ? weight_at(r, clamped) : splat(0);
#if STENCIL == 4
        landing->cells[b] = cell_of(clamped);
#endif
        offsets += b == FREE_AXES - 1 ? cells : cells * r->stride;
    }
    landing->offsets = (ints)offsets;
}

/* Along a discrete axis, or an angle's that is not one whole turn, each node of a shifted row lands
 * by itself. */
INLINE void land_shifted(const Backup *s, const MinMax *search, Landing *landing) {
    const Axis *axis = s->setup->axes + LAST;
    Place place = place_of(s, search->vector);
    landing->placed[0] = splat(place.node) + from_ints(lane_numbers(0)) + shift_of(s, search->pair);
    if (!s->shape.is_uneven) return;
    vec position[FREE_AXES] = {(coordinates_at(s, &place) - (real)axis->lo) * (real)axis->scale +
                               shift_of(s, search->pair)};
    find_cells(s, position, landing);
}

/* `positions` are the successors along the axes that span a plane, in cells. A shift needs none. */
INLINE void land(Backup *s, MinMax *search, const vec *positions) {
    Landing *kept = search->nodes->landings + search->landing;
    Landing landing = {{{0}}};
#if LANDINGS
    if (s->strip.landed[search->landing] >> search->vector & 1 && !(MEMO_LANDS && s->fills)) return;
#endif
    if (SHIFTS && search->is_plain) return;
    if (SHIFTS)
        land_shifted(s, search, &landing);
    else if (MEMO_LANDS && !s->computes)
        recall_landing(s, search, &landing);
    else
        find_cells(s, positions, &landing);
    if (MEMO_LANDS && s->fills) remember_landing(s, search, &landing);
    if (!search->is_plain) {
        UNROLLED
        for (int b = 0; b < FREE_AXES; b++)
            kept->placed[b] = landing.placed[b];
    }
    if (SHIFTS && !s->shape.is_uneven) return;
    UNROLLED
    for (int b = 0; b < FREE_AXES; b++)
        kept->t[b] = landing.t[b];
    kept->offsets = landing.offsets;
#if STENCIL == 4
    UNROLLED
    for (int b = 0; b < FREE_AXES; b++)
        kept->cells[b] = landing.cells[b];
#elif WINDOWS && INTERPOLATES && !SHIFTS
    search->windows |= 1u << list_windows(s, landing.offsets, kept->bases);
#endif
}

/* The vectors that the pair's shift may take beyond the ends of the row. */
INLINE unsigned shifted_out(const Backup *s, ptrdiff_t pair) {
    const Axis *axis = s->setup->axes + LAST;
    ptrdiff_t from =
        s->task->start[LAST] + s->strip.first * LANES + (ptrdiff_t)*placing(s, pair, LAST, CELL);
    size_t below = more(LANES - from, 0) / LANES;
    size_t within = more(axis->cells - from - 1, 0) / LANES;
    return axis->periodic
               ? 0
               : (((uint64_t)1 << fewer(below, STRIP)) - 1) | ~(uint64_t)0 << fewer(within, STRIP);
}

/* Get ready to read where the pair leads. */
INLINE void aim(Backup *s, MinMax *search, Line *line) {
    ptrdiff_t pair = search->pair;
    search->careful = s->shape.is_uneven ? ~0u : s->strip.watched;
    if (!s->previous) return;
#if SHIFTS
    int first = __builtin_ctz(search->working);
    int stop = 32 - __builtin_clz(search->working);
    ptrdiff_t from = s->task->start[LAST] + (s->strip.first + first) * LANES +
                     (ptrdiff_t)*placing(s, pair, LAST, CELL);
    search->values = (const real *)(line->room + 1);
    search->t = splat(*placing(s, pair, LAST, WEIGHT));
    blend_line(s, pair, from, (stop - first) * LANES, (real *)(line->room + 1 + first));
    if (!s->has_rules && !search->careful) return;
#endif
    Plane *plane = plane_of(s, pair);
    if (SHIFTS && s->has_rules) search->careful |= plane->beyond ? ~0u : shifted_out(s, pair);
    if (BLENDS && plane->ready != s->visit) find_blend(s, plane);
    search->plane = plane;
    if (!SHIFTS) search->values = plane->values;
}

/* How many windows each read of the pair takes, or 0 if they gather. */
INLINE int windows_of(const Backup *s, const MinMax *search) {
    int most = 31 - __builtin_clz(search->windows | 1);
    if (SHIFTS) return search->is_plain || !s->shape.is_uneven;
    return !WINDOWS || STENCIL != 2 || most > MOST_WINDOWS || s->shape.window_limit < 0 ||
                   (BLENDS && !search->plane->blended)
               ? 0
               : most;
}

INLINE Reading look_up(const Backup *s, const MinMax *search, const Landing *landing, int windows) {
#if SHIFTS
    const real *from = search->values + search->vector * LANES;
    if (windows) {
        return by_shares(
            s, lerp_channels(load_channels(from, LINE), load_channels(from + 1, LINE), search->t));
    }
#elif WINDOWS && STENCIL == 2
    if (windows) return read_windows(s, search, landing, windows);
#endif
    if (SHIFTS || (BLENDS && !search->plane->blended))
        return read_between_planes(s, search->plane, landing);
    return read_plane(s, search->plane, landing);
}

RARE vec beyond_by_lanes(const Backup *s, const Plane *plane, const vec *placed, unsigned lanes,
                         vec edge) {
    double past[AXES], position[AXES];
    vec free_past[FREE_AXES];
    for (int a = 0; a < PLANE_AXES; a++) {
        past[a] = plane->past[a];
        position[a] = plane->cell[a] + plane->weight[a] + plane->past[a];
    }
    for (int b = 0; b < FREE_AXES; b++)
        free_past[b] = past_edge(s->rulers + PLANE_AXES + b, placed[b]);
    for (; lanes; lanes &= lanes - 1) {
        int lane = __builtin_ctz(lanes);
        for (int b = 0; b < FREE_AXES; b++) {
            past[PLANE_AXES + b] = free_past[b][lane];
            position[PLANE_AXES + b] = placed[b][lane];
        }
        edge[lane] = ruled_value(s->setup, position, past, s->task->k + 1, edge[lane]);
    }
    return edge;
}

/* This is margin_beyond for a vector, along one axis. */
INLINE vec margins_beyond(const Backup *s, int a, vec past, vec margin) {
    const Axis *axis = s->setup->axes + a;
    vec out = greater(axis->faces[0].rule == UNSAFE ? -past : splat(0),
                      axis->faces[1].rule == UNSAFE ? past : splat(0));
    vec risen = lesser(greater(margin, splat(0)) + out * (real)s->setup->face_slope,
                       splat(axis->cells * s->setup->face_slope));
    return choose(below(splat(0), out),
                  greater(margin, axis->extent ? risen : splat(s->setup->diameter)), margin);
}

/* `edge` was read where the successors are clamped. One rule and no walls, as is usual, need no
 * lanes. */
INLINE vec beyond_grid(const Backup *s, const Plane *plane, const Landing *landing, vec edge) {
    const Setup *setup = s->setup;
    vec gap = splat(plane->beyond);
    vec placed[FREE_AXES];
    UNROLLED
    for (int b = 0; b < FREE_AXES; b++)
        gap += v_abs(past_edge(s->rulers + PLANE_AXES + b, placed[b] = landing->placed[b]));
    mask beyond = below(splat(0), gap);
    if (setup->has_walls || LIMITS_INPUTS ||
        (CONSTRAINED ? !INTERPOLATES : setup->outside == MIXED)) {
        return bits(beyond) ? beyond_by_lanes(s, plane, placed, bits(beyond), edge) : edge;
    }
    UNROLLED
    for (int a = 0; a < AXES * CONSTRAINED; a++) {
        edge = margins_beyond(s, a,
                              a < PLANE_AXES ? splat(plane->past[a])
                                             : past_edge(s->rulers + a, placed[a - PLANE_AXES]),
                              edge);
    }
    if (CONSTRAINED) return edge;
    vec size = lesser(v_abs(edge), splat(setup->diameter));
    return choose(beyond,
                  setup->outside == UNSAFE ? greater(size, splat(setup->unit))
                  : INTERPOLATES           ? -size
                                           : splat(0),
                  edge);
}

INLINE vec by_the_rules(const Backup *s, const MinMax *search, const Landing *landing, vec edge) {
    if (search->is_plain || !s->has_rules) return edge;
    unsigned strays = strays_of(s, landing);
#if AVERAGES
    vec worst = edge;
    for (ptrdiff_t reply = 0; reply < PLANES; reply++)
        if (strays | s->planes[reply].beyond && chance_of(s, reply))
            worst = greater(worst, beyond_grid(s, s->planes + reply, landing, edge));
    return worst;
#else
    return strays | search->plane->beyond ? beyond_grid(s, search->plane, landing, edge) : edge;
#endif
}
