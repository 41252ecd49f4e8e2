/* Rows that each pair of inputs only shifts.
 *
 * All nodes of such a row have the same weights, and read adjacent cells. So the pair's row is
 * blended into a line, which is read at two adjacent offsets.
 */
#pragma once
#include "walk.h"

#define LINE ((STRIP + 4) * LANES)

/* Its nodes start after one vector. */
typedef struct {
    vec room[SHIFTS ? CHANNELS * LINE / LANES : 1];
} Line;

INLINE real shift_of(const Backup *s, ptrdiff_t pair) { return *placing(s, pair, LAST, PAST); }

#if SHIFTS
/* For a block of pairs. A shift beyond the row's length reads the same as any other such. */
INLINE void shift_by(Backup *s, ptrdiff_t block, vec cells) {
    const Ruler *r = s->rulers + LAST;
    store(placing(s, block * LANES, LAST, PAST), cells);
    if (ADDS_NOISE) cells += (real)s->setup->axes[LAST].pad;
    if (r->periodic) cells -= r->period * v_round(cells * r->frequency);
    cells = lesser(greater(cells, -2 - r->last), 2 + r->last);
    store(placing(s, block * LANES, LAST, CELL), v_floor(cells));
    store(placing(s, block * LANES, LAST, WEIGHT), snapped(r, cells - v_floor(cells)));
    s->changes.farthest = block ? greater(s->changes.farthest, v_abs(cells)) : v_abs(cells);
}

/* The nodes `from` to `from` + `count` of the pair's row, where the row's ends go on beyond it. */
INLINE void blend_line(const Backup *s, ptrdiff_t pair, ptrdiff_t from, ptrdiff_t count,
                       real *line) {
    const Axis *axes = s->setup->axes;
    ptrdiff_t row = 0;
    ptrdiff_t cells = axes[LAST].cells;
    vec weights[PLANE_AXES + 1];
    spread_weights(placing(s, pair, 0, WEIGHT), PLACINGS * COLUMN, weights);
    UNROLLED
    for (int a = 0; a < PLANE_AXES; a++)
        row += (ptrdiff_t)*placing(s, pair, a, CELL) * axes[a].stride;
    if (__builtin_expect(axes[LAST].periodic, 0)) {
        for (ptrdiff_t done = 0, node = (from % cells + cells) % cells; done <= count;
             done += cells - node, node = 0) {
            mix_run(s, row + node, fewer(cells - node, count + 1 - done), weights, 0, line + done,
                    LINE);
        }
        return;
    }
    from = fewer(more(from, -count), cells);
    ptrdiff_t lo = more(-from, 0);
    ptrdiff_t hi = fewer(cells - from, count);
    mix_run(s, row + from + lo, hi + 1 - lo, weights, 0, line + lo, LINE);
    Reading low, high;
    EACH_CHANNEL {
        low.of[channel] = splat(line[channel * LINE + lo]);
        high.of[channel] = splat(line[channel * LINE + hi]);
    }
    for (; lo > 0; lo -= LANES)
        store_channels(line + lo - LANES, LINE, low);
    for (; hi < count; hi += LANES)
        store_channels(line + hi + 1, LINE, high);
}
#endif
