/* The memo of a solve on nodes: what its first step has worked out for each pair of inputs.
 *
 * It has MEMO_VALUES numbers for each pair, and for each node or else each row. The step that fills
 * it watches, and so meets every pair. See lowering/tabulate.py.
 */
#pragma once
#include "positions.h"

/* GCC cannot see that what is computed only if `computes` is used only then. */
#if HAS_MEMO && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

typedef word aliased_word __attribute__((may_alias));

/* If it has the landings, those come after the other values: weights, offsets and, for rules, positions. */
INLINE int memo_width(int rules) { return MEMO_VALUES + MEMO_LANDS * (FREE_AXES + 1 + FREE_AXES * rules); }

/* It is 0 where a memo would not pay. */
ptrdiff_t memo_bytes(const Setup *setup) {
    ptrdiff_t nodes = setup->axes[0].size * setup->axes[0].stride;
    ptrdiff_t bytes = (MEMO_BY_NODE ? nodes : nodes / setup->axes[LAST].size) * PAIRS * memo_width(has_rules(setup)) * sizeof(real);
    /* In simple operations for each value. Later steps need only the pairs that their search meets. */
    double reading = bytes < 8 << 20 ? 12 : 40, filling = 200 + MEMO_SAVING;
    double share = !MEMO_BY_NODE || EXPECTATION || CONSTRAINED ? 1 : (CONTROL_ROWS + DISTURBANCE_ROWS - 1.0) / PAIRS;
    return (setup->horizon - 1) * share * (MEMO_SAVING - reading) > filling ? bytes : 0;
}

/* `where` is the pair's place in the batch; or for a row, a block of pairs. */
INLINE real *memo_place(const Backup *s, ptrdiff_t where, int value, unsigned lanes) {
    real *memo = s->task->memo;
    if (!MEMO_BY_NODE) return memo + (s->rows[LAST] * MEMO_VALUES + value) * PAIRS + where * LANES;
    ptrdiff_t width = memo_width(!COSTS && s->has_rules);
    return memo + s->memo_at * width + (s->queue[where] * width + value) * __builtin_popcount(lanes);
}

INLINE unsigned memo_lanes(const Backup *s, ptrdiff_t where) {
    return MEMO_BY_NODE ? s->live : BLOCKS > 1 && where + 1 < BLOCKS ? ALL_LANES : ALL_LANES >> (COLUMN - PAIRS);
}

RARE void store_in_memo(const Backup *s, ptrdiff_t where, int value, vec v) {
    store_some(memo_place(s, where, value, memo_lanes(s, where)), v, memo_lanes(s, where));
}

INLINE void remember(const Backup *s, ptrdiff_t where, int value, vec v) {
    if (s->fills) store_in_memo(s, where, value, v);
}

/* Spare lanes repeat the last one, so that they too stay in bounds. */
INLINE vec recall_lanes(const Backup *s, ptrdiff_t where, int value, unsigned lanes) {
    if (__builtin_expect(lanes == ALL_LANES, 1)) return load(memo_place(s, where, value, ALL_LANES));
    const real *from = memo_place(s, where, value, lanes);
    vec last = (vec)((words){0} + ((const aliased_word *)from)[__builtin_popcount(lanes) - 1]);
    return choose(first_lanes(lanes), load_some(from, lanes), last);
}

INLINE vec recall(const Backup *s, ptrdiff_t where, int value) { return recall_lanes(s, where, value, memo_lanes(s, where)); }

/* Offsets keep their bits, as a float does not hold every one of them. */
INLINE vec from_offsets(ints offsets) { return BY_PRECISION((vec), from_ints)(offsets); }
INLINE ints to_offsets(vec v) { return BY_PRECISION((ints), to_ints)(v); }

INLINE void remember_landing(const Backup *s, int i, const Landing *landing) {
    for (int b = 0; b < FREE_AXES; b++) remember(s, i, MEMO_VALUES + b, landing->t[b]);
    remember(s, i, MEMO_VALUES + FREE_AXES, from_offsets(landing->offsets));
    for (int b = 0; b < FREE_AXES && s->has_rules; b++) remember(s, i, MEMO_VALUES + FREE_AXES + 1 + b, landing->placed[b]);
}

INLINE void recall_landing(const Backup *s, int i, Landing *landing) {
    vec v[FREE_AXES + 1];
    if (__builtin_expect(s->live == ALL_LANES, 1)) UNROLLED for (int b = 0; b <= FREE_AXES; b++) v[b] = recall_lanes(s, i, MEMO_VALUES + b, ALL_LANES);
    else UNROLLED for (int b = 0; b <= FREE_AXES; b++) v[b] = recall(s, i, MEMO_VALUES + b);
    UNROLLED for (int b = 0; b < FREE_AXES; b++) landing->t[b] = v[b];
    landing->offsets = to_offsets(v[FREE_AXES]);
    if (COSTS || !s->has_rules) return;
    UNROLLED for (int b = 0; b < FREE_AXES; b++) landing->placed[b] = recall(s, i, MEMO_VALUES + FREE_AXES + 1 + b);
    find_strays(s, landing);
}
