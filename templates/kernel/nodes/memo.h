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

typedef ints aliased_ints __attribute__((may_alias));

/* If it has the landings, those come after the other values: weights, offsets and, for rules, positions. */
INLINE int memo_width(int rules) { return MEMO_VALUES + MEMO_LANDS * (FREE_AXES + 1 + FREE_AXES * rules); }

/* It is 0 where a memo would not pay. */
ptrdiff_t memo_bytes(const Setup *setup, ptrdiff_t lanes) {
    ptrdiff_t rows = setup->axes[0].size * setup->axes[0].stride / setup->axes[LAST].size;
    ptrdiff_t bytes = (MEMO_BY_NODE ? lanes * PAIRS : rows * COLUMN) * memo_width(has_rules(setup)) * sizeof(real);
    /* In simple operations for each value. Later steps need only the pairs that their search meets. */
    double reading = bytes < 8 << 20 ? 12 : 40, filling = 200 + MEMO_SAVING;
    double share = !MEMO_BY_NODE || EXPECTATION ? 1 : (CONTROL_ROWS + REPLIES - 1.0) / PAIRS;
    return bytes && (setup->horizon - 1) * share * (MEMO_SAVING - reading) > filling ? bytes + 64 : 0;
}

/* For the current pair. The values lie in the order in which the search reads them. */
INLINE real *node_memo(const Backup *s, const Search *search) {
    const Strip *strip = &s->strip;
    ptrdiff_t vector = ((size_t)s->task->lanes_before / LANES + strip->before) * PAIRS + search->pair * strip->width + search->vector;
    return s->memo + vector * memo_width(MEMO_LANDS && (CONSTRAINED || !COSTS) && s->has_rules) * LANES;
}

/* For a block of pairs, in the current row. */
INLINE real *row_memo(const Backup *s, ptrdiff_t block) {
    ptrdiff_t row = 0;
    UNROLLED for (int a = 0; a < LAST; a++) row = row * s->setup->axes[a].size + s->index[a];
    return s->memo + (row * BLOCKS + block) * MEMO_VALUES * LANES;
}

INLINE void remember(real *place, int value, vec v) { store(place + value * LANES, v); }
INLINE vec recall(const real *place, int value) { return load(place + value * LANES); }

INLINE void remember_landing(const Backup *s, const Search *search, const Landing *landing) {
    real *place = node_memo(s, search) + MEMO_VALUES * LANES;
    *(aliased_ints *)place = landing->offsets;
    for (int b = 0; b < FREE_AXES; b++) remember(place, 1 + b, landing->t[b]);
    for (int b = 0; b < FREE_AXES && s->has_rules; b++) remember(place, 1 + FREE_AXES + b, landing->placed[b]);
}

INLINE void recall_landing(const Backup *s, const Search *search, Landing *landing) {
    const real *place = node_memo(s, search) + MEMO_VALUES * LANES;
    landing->offsets = *(const aliased_ints *)place;
    UNROLLED for (int b = 0; b < FREE_AXES; b++) landing->t[b] = recall(place, 1 + b);
    UNROLLED for (int b = 0; b < FREE_AXES; b++) landing->placed[b] = s->has_rules ? recall(place, 1 + FREE_AXES + b) : splat(0);
}
