/* min_u max_w for rows that each pair of inputs only shifts, in place of search.h.
 *
 * All nodes of such a row have the same weights, and read adjacent cells. So one pair at a time is
 * tried on a strip of vectors: its row is blended into a line, which is read at two adjacent offsets.
 * The search prunes as search.h does, by leaving out vectors at both ends of the strip.
 */
#pragma once
#include "agenda.h"
#include "lookup.h"

/* To leave out vectors, each pair must wait for the one before. That pays only in a game. */
#define NARROWS (PRUNES && DISTURBANCE_ROWS > 1)

/* For a block of pairs. A shift beyond the row's length reads the same as any other such. */
INLINE void shift_by(Backup *s, ptrdiff_t block, vec cells) {
    const Ruler *r = s->rulers + LAST;
    store(placing(s, block * LANES, LAST, PAST), cells);
    if (r->periodic) cells -= r->period * v_round(cells * r->frequency);
    cells = lesser(greater(cells, -2 - r->last), 2 + r->last);
    store(placing(s, block * LANES, LAST, CELL), v_floor(cells));
    store(placing(s, block * LANES, LAST, WEIGHT), snapped(r, cells - v_floor(cells)));
    s->farthest = block ? greater(s->farthest, v_abs(cells)) : v_abs(cells);
}

INLINE real shift_of(const Backup *s, ptrdiff_t pair) { return *placing(s, pair, LAST, PAST); }
INLINE ptrdiff_t node_of(const Backup *s, ptrdiff_t vector) { return s->task->start[LAST] + (s->base + vector) * LANES; }
INLINE void work_on(Backup *s, unsigned vectors) { s->first = __builtin_ctz(vectors), s->stop = 32 - __builtin_clz(vectors); }

/* A row's ends go farthest, unless it wraps. A quarter of a cell allows for rounding. */
RARE void watch_shifts(Backup *s) {
    const Axis *axis = s->setup->axes + LAST;
    for (ptrdiff_t pair = 0; pair < PAIRS; pair++) {
        real shift = shift_of(s, pair);
        watch_finite(s, pair, splat(shift));
        if (!s->task->marks) continue;
        watch_position(s, pair, LAST, splat(axis->periodic ? 0 : s->task->start[LAST] + shift - 0.25));
        watch_position(s, pair, LAST, splat(axis->periodic ? axis->cells : s->task->stop[LAST] - 1 + shift + 0.25));
    }
}

/* The vectors from the first to the last one that may change are searched, and the others are copied. */
INLINE void trim_row(Backup *s) {
    ptrdiff_t start = s->task->start[LAST], lo = 0, hi = s->length;
    s->last_stop = s->vectors, s->width = 0;
    if (s->unsettled == ALL_GROUPS || !can_copy(s)) return;
    if (s->unsettled) {
        lo = more(((ptrdiff_t)__builtin_ctzll(s->unsettled) << s->group_bits) - start, 0);
        hi = fewer(((ptrdiff_t)(64 - __builtin_clzll(s->unsettled)) << s->group_bits) - start, s->length);
    }
    s->base = (size_t)lo / LANES, s->last_stop = s->unsettled && lo < hi ? (size_t)(hi + LANES - 1) / LANES : 0;
    if (s->base || s->last_stop < s->vectors) memcpy((real *)s->task->out + s->out_at, s->previous + s->at, s->length * sizeof(real));
}

INLINE int next_strip(Backup *s) {
    if (s->stop < 0) {
        if (s->task->watch && !s->is_uneven) watch_shifts(s);
        if (!s->previous && !s->is_uneven) return 0;
        trim_row(s);
    }
    s->base += s->width, s->stop = s->width = fewer(s->last_stop - s->base, STRIP);
    s->strip.open = 0, s->asked = -1;
    return s->width > 0;
}

/* The values of each node that its pairs need. */
INLINE void carry(Backup *s, ptrdiff_t vector, int number, vec v) { s->strip.carried[vector][number] = v; }
INLINE vec carried(const Backup *s, ptrdiff_t vector, int number) { return s->strip.carried[vector][number]; }

/* Returns whether a control could still improve on `best`. */
INLINE unsigned set_best(Backup *s, ptrdiff_t vector, vec best) {
    Strip *strip = &s->strip;
    strip->best[vector] = best;
    if (COSTS && !NARROWS) return 1;
    mask is_open = below(strip->floor[vector], best);
    if (NARROWS) strip->bar[vector] = choose(is_open, best, splat(-INFINITY));
    return bits(is_open) != 0;
}

INLINE void open_lanes(Backup *s, ptrdiff_t vector, vec floor, vec ceiling) {
    if (s->undefined) count_undefined(s);
    s->strip.floor[vector] = floor;
    if (s->dead) ceiling = choose(first_lanes(s->live), ceiling, splat(-INFINITY));
    s->strip.open |= set_best(s, vector, ceiling) << vector;
}

/* The nodes `from` to `from` + `count` of the pair's row, where the row's ends go on beyond it. */
INLINE void blend_line(const Backup *s, ptrdiff_t pair, ptrdiff_t from, ptrdiff_t count, real *line) {
    const Axis *axes = s->setup->axes;
    const real *row = s->previous;
    vec weights[PLANE_AXES + 1];
    spread_weights(placing(s, pair, 0, WEIGHT), PLACINGS * COLUMN, weights);
    UNROLLED for (int a = 0; a < PLANE_AXES; a++) row += (ptrdiff_t)*placing(s, pair, a, CELL) * axes[a].stride;
    ptrdiff_t cells = axes[LAST].cells;
    if (__builtin_expect(axes[LAST].periodic, 0)) {
        for (ptrdiff_t done = 0, node = (from % cells + cells) % cells; done <= count; done += cells - node, node = 0)
            mix_run(s, row + node, fewer(cells - node, count + 1 - done), weights, 0, line + done);
        return;
    }
    from = fewer(more(from, -count), cells);
    ptrdiff_t lo = more(-from, 0), hi = fewer(cells - from, count);
    mix_run(s, row + from + lo, hi + 1 - lo, weights, 0, line + lo);
    vec low = splat(line[lo]), high = splat(line[hi]);
    for (; lo > 0; lo -= LANES) store(line + lo - LANES, low);
    for (; hi < count; hi += LANES) store(line + hi + 1, high);
}

INLINE vec shifted(const Strip *strip, ptrdiff_t vector) {
    const real *from = strip->from + (vector - strip->first) * LANES;
    return lerp(load(from), load(from + 1), strip->t);
}

INLINE void read_values(Backup *s) {
    s->strip.values[s->stop] = s->strip.t = splat(0);
    s->strip.from = (const real *)s->strip.values, s->strip.first = 0;
}

RARE void apply_rules(Backup *s, ptrdiff_t pair) {
    const Ruler *r = s->rulers + LAST;
    fill_plane(s, pair);
    for (ptrdiff_t vector = s->first; vector < s->stop; vector++) {
        vec placed = splat(node_of(s, vector)) + from_ints(lane_numbers(0)) + shift_of(s, pair), value = shifted(&s->strip, vector);
        int strays = s->planes[pair].beyond || bits(equal(placed, clamp(r, placed))) != ALL_LANES;
        s->strip.values[vector] = strays ? beyond_grid(s, s->planes + pair, &placed, value) : value;
    }
    read_values(s);
}

/* Along a discrete axis, or an angle's that is not one whole turn, each node lands by itself. */
RARE void read_unevenly(Backup *s, ptrdiff_t pair) {
    const Axis *axis = s->setup->axes + LAST;
    for (ptrdiff_t vector = s->first; vector < s->stop; vector++) {
        vec position = (enter_lanes(s, s->base + vector) - (real)axis->lo) * (real)axis->scale + shift_of(s, pair);
        land(s, 0, &position, splat(0));
        s->strip.values[vector] = s->previous ? look_up(s, 0) : splat(0);
    }
    read_values(s);
}

INLINE int try_pair(Backup *s, ptrdiff_t pair, unsigned vectors) {
    Strip *strip = &s->strip;
    s->pairs[0] = pair, s->queue = s->pairs, s->tried++, strip->hopes = 0;
    work_on(s, vectors);
    if (EXPECTATION) strip->chance = splat(s->setup->probabilities[reply_of(pair)]);
    if (__builtin_expect(s->is_uneven, 0)) return read_unevenly(s, pair), 1;
    real *line = (real *)(strip->line + 1);
    blend_line(s, pair, node_of(s, s->first) + (ptrdiff_t)*placing(s, pair, LAST, CELL), (s->stop - s->first) * LANES, line);
    strip->from = line, strip->first = s->first, strip->t = splat(*placing(s, pair, LAST, WEIGHT));
    if (s->has_rules) apply_rules(s, pair);
    return 1;
}

/* The control has met every disturbance, on the vectors that are at work. */
INLINE void end_control(Backup *s) {
    Strip *strip = &s->strip;
    unsigned open = 0, span = (1u << s->stop) - (1u << s->first);
    for (ptrdiff_t vector = s->first; vector < s->stop; vector++)
        open |= set_best(s, vector, lesser(strip->best[vector], strip->worst[vector])) << vector;
    strip->open &= open | ~span;
}

/* Returns 0 when the strip is done. `asked` is the control's place in the agenda. */
INLINE int next_pair(Backup *s) {
    Strip *strip = &s->strip;
    unsigned all = (1u << s->width) - 1, vectors = s->watch ? all : NARROWS ? strip->hopes : strip->open;
    ptrdiff_t pair = -1;
    if (s->asked < 0) {
        promote_winner(s);
        s->asked = 0;
    } else if (s->tried < DISTURBANCE_ROWS && vectors) {
        pair = next_reply(s->pairs[0]);
    } else {
        if (DISTURBANCE_ROWS > 1 && vectors) end_control(s), s->winner = NARROWS ? s->asked : 0;
        else if (NARROWS && s->asked) s->agenda[s->asked] = s->pairs[0];
        s->asked = s->asked ? s->asked + 1 : OPENING;
    }
    if (pair < 0) {
        vectors = s->watch ? all : strip->open;
        if (s->asked == AGENDA || !vectors) return 0;
        pair = s->agenda[s->asked], s->tried = 0;
    }
    return try_pair(s, pair, vectors);
}

RARE void watch_cost(Backup *s, ptrdiff_t vector, vec cost) {
    s->index[LAST] = node_of(s, vector);
    watch_finite(s, s->pairs[0], cost);
}

/* One vector meets the current pair. */
INLINE void meet(Backup *s, ptrdiff_t vector, vec cost) {
    Strip *strip = &s->strip;
    if (COSTS && __builtin_expect(s->watch, 0) && bits(is_finite(cost)) != ALL_LANES) watch_cost(s, vector, cost);
    vec value = pair_value(s, 0, shifted(strip, vector), cost);
    if (EXPECTATION) value = madd(strip->chance, value, s->tried > 1 ? strip->worst[vector] : splat(0));
    else if (DISTURBANCE_ROWS > 1 && s->tried > 1) value = greater(strip->worst[vector], value);
    if (DISTURBANCE_ROWS > 1) strip->worst[vector] = value;
    else strip->best[vector] = value = lesser(strip->best[vector], value);
    if (NARROWS) strip->hopes |= (unsigned)(bits(below(value, strip->bar[vector])) != 0) << vector;
}

INLINE void leave_strip(Backup *s) {
    const Strip *strip = &s->strip;
    if (!s->previous) return;
    const real *own = s->previous + s->at + s->base * LANES;
    real *out = (real *)s->task->out + s->out_at + s->base * LANES;
    unsigned changed[STRIP], vectors = 0;
    for (ptrdiff_t vector = 0; vector < s->width; vector++) {
        unsigned live = live_lanes(s, s->base + vector);
        vec floor = strip->floor[vector], value = greater(strip->best[vector], floor);
        unsigned lanes = write_lanes(s, out + vector * LANES, value, load_some(own + vector * LANES, live), floor, live);
        changed[vector] = lanes, vectors |= (unsigned)!!lanes << vector;
    }
    if (!vectors) return;
    int first = __builtin_ctz(vectors), last = 31 - __builtin_clz(vectors);
    s->changes |= groups_of(s, node_of(s, first) + __builtin_ctz(changed[first]), node_of(s, last) + 31 - __builtin_clz(changed[last]));
}
