/* The expectation of a layer over noise that is added to its axes: see symgen/runtime/noise/.
 *
 * The first task spreads the layer over a larger lattice, and ends the plays that the sets end.
 * Each later one convolves along one axis. Every sum runs in one order, however the threads share
 * them out.
 */
#pragma once
#include "task.h"

#if ADDS_NOISE
#include "simd.h"

#define NO_RISK                                                                                    \
    BY_PRECISION(1e-20, 1e-250) /* the products of a smaller one underflow, which is slow */
#define SUMS 8                  /* vectors at a time, to hide the latency of the additions */

INLINE unsigned lanes_left(ptrdiff_t count) {
    return count < LANES ? ALL_LANES >> (LANES - count) : ALL_LANES;
}

static void spread(const Convolution *c, ptrdiff_t first, ptrdiff_t stop) {
    const ptrdiff_t *along[AXES];
    const ptrdiff_t length = c->size[LAST];
    along[0] = c->sources;
    for (int a = 1; a < AXES; a++)
        along[a] = along[a - 1] + c->size[a - 1];
    const ptrdiff_t *lanes = along[LAST];
    for (ptrdiff_t row = first; row < stop; row++) {
        const real *from = c->source;
        real *to = (real *)c->to + row * length;
        ptrdiff_t shares = 0;
        for (ptrdiff_t a = LAST - 1, rest = row; a >= 0; rest /= c->size[a--]) {
            from += along[a][rest % c->size[a]];
            shares += rest % c->size[a] * c->share_stride[a];
        }
        for (ptrdiff_t i = 0; i < length; i += LANES) {
            unsigned live = lanes_left(length - i);
            vec v = {0};
            ptrdiff_t count = __builtin_ctz(~live);
            ptrdiff_t run = lanes[i + count - 1] - lanes[i];
            if (run == count - 1) {
                v = load_some(from + lanes[i], live);
            } else if (!run && lanes[i + count / 2] == lanes[i] &&
                       lanes[i + (count > 1)] == lanes[i]) {
                v = splat(from[lanes[i]]);
            } else {
                EACH_LANE
                    if (live >> lane & 1) v[lane] = from[lanes[i + lane]];
            }
            if (c->lost) {
                v = madd(load_some((const real *)c->going + shares + i, live), v,
                         load_some((const real *)c->lost + shares + i, live));
            }
            if (CHANCE) v = choose(below(v, splat(NO_RISK)), splat(0), v);
            store_some(to + i, v, live);
        }
    }
}

/* Sums `count` vectors that are `step` apart. Taps that far apart read the same ones, which stay in
 * registers. Along the last axis, each lane of a vector starts such a series of taps. */
INLINE void weigh(const Convolution *c, const real *from, ptrdiff_t step, const int count,
                  const int series, vec *sums) {
    UNROLLED
    for (int j = 0; j < count; j++)
        sums[j] = splat(0);
    for (int first = 0; first < series && first < c->taps; first++) {
        const real *next = from + first;
        vec window[SUMS];
        UNROLLED
        for (int j = 1; j < count; j++) {
            window[j] = load(next);
            next += step;
        }
        for (ptrdiff_t tap = first; tap < c->taps; tap += series, next += step) {
            vec weight = splat(((const real *)c->weights)[tap]);
            UNROLLED
            for (int j = 0; j < count; j++) {
                window[j] = j + 1 < count ? window[j + 1] : load(next);
                sums[j] = madd(weight, window[j], sums[j]);
            }
        }
    }
}

/* Up to SUMS whole rows, or up to SUMS vectors of a row. The source has a vector to spare. */
INLINE void convolve_some(const Convolution *c, const real *from, real *to, ptrdiff_t length,
                          const int count) {
    vec sums[SUMS];
    if (c->stride == 1) {
        weigh(c, from, LANES, count, LANES, sums);
        UNROLLED
        for (int j = 0; j < count; j++)
            store_some(to + j * LANES, sums[j], lanes_left(length - j * LANES));
        return;
    }
    for (ptrdiff_t i = 0; i < c->stride; i += LANES) {
        weigh(c, from + i, c->stride, count, 1, sums);
        UNROLLED
        for (int j = 0; j < count; j++)
            store_some(to + i + j * c->stride, sums[j], lanes_left(c->stride - i));
    }
}

static int convolve(const Setup *setup, const Task *task, Report *report) {
    const Convolution *c = task->convolution;
    ptrdiff_t rows = 1;
    ptrdiff_t length = c->block - (c->taps - 1) * c->stride;
    ptrdiff_t step = c->stride > 1 ? c->stride : LANES;
    ptrdiff_t groups = (length + SUMS * step - 1) / (SUMS * step); /* in a block */
    for (int a = 0; a < LAST; a++)
        rows *= c->size[a];
    ptrdiff_t total = c->sources ? rows : c->blocks * groups;
    ptrdiff_t first = total * task->part / task->parts;
    ptrdiff_t stop = total * (task->part + 1) / task->parts;
    if (c->sources) {
        spread(c, first, stop);
        return 1;
    }
    for (ptrdiff_t group = first; group < stop; group++) {
        ptrdiff_t block = group / groups;
        ptrdiff_t at = group % groups * SUMS * step;
        ptrdiff_t count = (length - at + step - 1) / step;
        UNROLLED
        for (int own = 1; own <= SUMS; own++) {
            if (own == (count < SUMS ? count : SUMS)) {
                convolve_some(c, (const real *)c->source + block * c->block + at,
                              (real *)c->to + block * length + at, length - at, own);
            }
        }
    }
    return 1;
}
#else
static int convolve(const Setup *setup, const Task *task, Report *report) { return 1; }
#endif
