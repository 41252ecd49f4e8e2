/* The memo of a solve on nodes: what its first step has worked out for each pair of inputs.
 *
 * It has MEMO_VALUES numbers for each pair, and for each node or else each row. The step that fills
 * it watches, and so meets every pair. See lowering/tabulate.py.
 */
#pragma once
#include "walk.h"

/* GCC cannot see that what is computed only if `computes` is used only then. */
#if MEMO_VALUES && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

/* It is 0 where a memo would not pay. */
ptrdiff_t memo_bytes(const Setup *setup) {
    ptrdiff_t nodes = setup->axes[0].size * setup->axes[0].stride;
    ptrdiff_t bytes = (MEMO_BY_NODE ? nodes : nodes / setup->axes[LAST].size) * PAIRS * MEMO_VALUES * sizeof(real);
    /* In simple operations for each value. Later steps need only the pairs that their search meets. */
    double reading = bytes < 8 << 20 ? 12 : 40, filling = 200 + MEMO_SAVING;
    double share = !MEMO_BY_NODE || EXPECTATION || GUARDED ? 1 : (CONTROL_ROWS + DISTURBANCE_ROWS - 1.0) / PAIRS;
    return (setup->horizon - 1) * share * (MEMO_SAVING - reading) > filling ? bytes : 0;
}

/* `where` is the pair's place in the batch; or for a row, a block of pairs. */
INLINE real *memo_place(const Backup *s, ptrdiff_t where, int value, unsigned *lanes) {
    real *memo = s->task->memo;
    if (MEMO_BY_NODE) {
        *lanes = s->live;
        memo += (s->ats[LAST] + s->index[LAST]) * PAIRS * MEMO_VALUES;
        return memo + (s->queue[where] * MEMO_VALUES + value) * __builtin_popcount(s->live);
    }
    ptrdiff_t left = BLOCKS > 1 ? PAIRS - where * LANES : PAIRS;
    *lanes = left < LANES ? (1u << left) - 1 : ALL_LANES;
    return memo + (s->rows[LAST] * MEMO_VALUES + value) * PAIRS + where * LANES;
}

INLINE void remember(const Backup *s, ptrdiff_t where, int value, vec v) {
    unsigned lanes;
    if (!s->fills) return;
    real *to = memo_place(s, where, value, &lanes);
    store_some(to, v, lanes);
}

/* Spare lanes repeat the last node, as they do when it is computed. */
INLINE vec recall(const Backup *s, ptrdiff_t where, int value) {
    unsigned lanes;
    const real *from = memo_place(s, where, value, &lanes);
    if (lanes == ALL_LANES) return load(from);
    return choose(first_lanes(lanes), load_some(from, lanes), splat(from[__builtin_popcount(lanes) - 1]));
}
