/* The memo of a solve on nodes: what its first step has worked out for the others.
 *
 * It has numbers for each row and pair, for each node, and for each node and pair. The step that
 * fills the last kind watches, and so meets every pair. See lowering/tabulate.py.
 */
#pragma once
#include "positions.h"

/* GCC cannot see that what is computed only if `computes` is used only then. */
#if HAS_MEMO && !defined(__clang__)
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#endif

typedef ints aliased_ints __attribute__((may_alias));

/* If it has the landings, those come after the other values: weights, offsets and, for rules,
 * positions. */
INLINE int memo_width(int rules) {
    return MEMO_OF_PAIRS + MEMO_LANDS * (FREE_AXES + 1 + FREE_AXES * rules);
}

/* It is 0 where a memo would not pay. */
ptrdiff_t memo_bytes(const Setup *setup, ptrdiff_t lanes) {
    double rows = row_numbers(setup);
    double nodes = node_numbers(setup);
    double pairs = lanes * PAIRS * memo_width(has_rules(setup));
    double all = rows + nodes + pairs;
    /* In simple operations for each value. Later steps need only the pairs that their search meets.
     */
    double reading = all * sizeof(real) < 8 << 20 ? 12 : 40;
    double met = pairs * (EXPECTATION ? 1 : (CONTROL_ROWS + REPLIES - 1.0) / PAIRS);
    double gain = rows * (ROW_SAVING - reading) + nodes * (NODE_SAVING - reading) +
                  met * (PAIR_SAVING - reading);
    return all && (setup->horizon - 1) * gain > all * 200 + pairs * PAIR_SAVING
               ? all * sizeof(real) + 64
               : 0;
}

INLINE ptrdiff_t memo_step(const Backup *s) {
    return memo_width(MEMO_LANDS && (CONSTRAINED || !COSTS) && s->has_rules) * LANES;
}

/* The values lie in the order in which the search reads them. */
INLINE real *strip_memo(const Backup *s, ptrdiff_t pair) {
    const Strip *strip = &s->strip;
    return s->pair_memo + (((size_t)s->task->lanes_before / LANES + strip->before) * PAIRS +
                           pair * strip->span + strip->first) *
                              memo_step(s);
}

INLINE real *pair_memo(const Backup *s, const MinMax *search) {
    return search->memo + search->vector * memo_step(s);
}

/* For the next pair. The processor does not foresee that, as the search leaves gaps. */
INLINE void prefetch_memo(const Backup *s, const MinMax *search) {
    UNROLLED
    for (int i = 0; i < memo_step(s); i += 64 / sizeof(real))
        __builtin_prefetch(pair_memo(s, search) + s->strip.span * memo_step(s) + i);
}

/* For a block of pairs, in the current row. */
INLINE real *row_memo(const Backup *s, ptrdiff_t block) {
    ptrdiff_t row = 0;
    UNROLLED
    for (int a = 0; a < LAST; a++)
        row = row * s->setup->axes[a].size + s->index[a];
    return s->memo + (row * BLOCKS + block) * MEMO_OF_ROWS * LANES;
}

INLINE void remember(real *place, int value, vec v) { store(place + value * LANES, v); }
INLINE vec recall(const real *place, int value) { return load(place + value * LANES); }

/* Those of the nodes lie like layers. */
INLINE real *node_memo(const Backup *s, const Place *place, int value) {
    return s->node_memo + value * s->shape.nodes + place->at;
}
INLINE void remember_at(const Backup *s, const Place *place, int value, vec v) {
    store_some(node_memo(s, place, value), v, place->live);
}

/* Spare lanes repeat the first one. */
INLINE vec recall_at(const Backup *s, const Place *place, int value) {
    const real *from = node_memo(s, place, value);
    if (VECTOR_BYTES < 64 && place->live == ALL_LANES) return load(from);
    return choose(first_lanes(place->live), load_some(from, place->live), splat(*from));
}

INLINE void remember_landing(const Backup *s, const MinMax *search, const Landing *landing) {
    real *place = pair_memo(s, search) + MEMO_OF_PAIRS * LANES;
    *(aliased_ints *)place = landing->offsets;
    for (int b = 0; b < FREE_AXES; b++)
        remember(place, 1 + b, landing->t[b]);
    for (int b = 0; b < FREE_AXES && s->has_rules; b++)
        remember(place, 1 + FREE_AXES + b, landing->placed[b]);
}

INLINE void recall_landing(const Backup *s, const MinMax *search, Landing *landing) {
    const real *place = pair_memo(s, search) + MEMO_OF_PAIRS * LANES;
    landing->offsets = *(const aliased_ints *)place;
    UNROLLED
    for (int b = 0; b < FREE_AXES; b++)
        landing->t[b] = recall(place, 1 + b);
    UNROLLED
    for (int b = 0; b < FREE_AXES; b++)
        landing->placed[b] = s->has_rules ? recall(place, 1 + FREE_AXES + b) : splat(0);
}
