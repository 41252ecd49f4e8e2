/* The numbers that are interpolated at each node.
 *
 * A constrained cost lies beside its margin. A cost that would be read from an infeasible node is
 * at least the blend of the feasible corners alone. An undiscounted sum has no finite cost at an
 * infeasible node, so there that blend is all. It is the ratio of two more channels, the cost and
 * the number 1 where a node is feasible, so it can be blended one axis at a time like any value.
 */
#pragma once
#include "positions.h"

#define EACH_CHANNEL                                                                               \
    _Pragma("GCC unroll 4")                                                                        \
    for (int channel = 0; channel < CHANNELS; channel++)

/* Adjacent nodes of a layer. */
INLINE Reading load_entries(const real *from, unsigned live) {
    Reading nodes = {{{0}}};
    if (CONSTRAINED)
        load_unzipped(from, live, nodes.of, nodes.of + ENTRY - 1);
    else
        nodes.of[0] = load_some(from, live);
    return nodes;
}

/* The nodes of a layer that are `at` numbers from `from`. */
INLINE Reading gather_entries(const real *from, const ptrdiff_t *at) {
    Reading nodes = {{{0}}};
    if (CONSTRAINED)
        gather_pairs(from, at, nodes.of, nodes.of + ENTRY - 1);
    else
        nodes.of[0] = gather(from, at);
    return nodes;
}

#if CHANNELS == 4
enum { FEASIBLE_COST = ENTRY, FEASIBLE_SHARE };

INLINE Reading with_shares(Reading nodes) {
    mask feasible = at_most(nodes.of[MARGIN], splat(0));
    nodes.of[FEASIBLE_COST] = choose(feasible, nodes.of[COST], splat(0));
    nodes.of[FEASIBLE_SHARE] = choose(feasible, splat(1), splat(0));
    return nodes;
}

INLINE Reading by_shares(const Backup *s, Reading blend) {
    vec share = blend.of[FEASIBLE_SHARE];
    vec linear = blend.of[COST];
    vec cost = blend.of[FEASIBLE_COST] / share;
    blend.of[COST] = choose(below(splat(0), share),
                            s->setup->is_undiscounted ? cost : greater(linear, cost), linear);
    return blend;
}
#else
INLINE Reading with_shares(Reading nodes) { return nodes; }
INLINE Reading by_shares(const Backup *s, Reading blend) { return blend; }
#endif

/* Blend 2^axes corners down to one, in their first channels. Bit b of a corner's number is its side
 * along axis b. */
INLINE Reading fold_readings(Reading *corners, const vec *weights, const int axes,
                             const int channels) {
    UNROLLED
    for (int b = axes - 1; b >= 0; b--) {
        _Pragma("GCC unroll 32")
        for (int c = 0; c < 1 << b; c++) {
            EACH_CHANNEL {
                if (channel < channels) {
                    corners[c].of[channel] =
                        lerp(corners[c].of[channel], corners[c + (1 << b)].of[channel], weights[b]);
                }
            }
        }
    }
    return corners[0];
}

/* Adjacent nodes of a blend, whose channels lie `stride` apart. */
INLINE Reading load_channels(const real *from, ptrdiff_t stride) {
    Reading nodes;
    EACH_CHANNEL
        nodes.of[channel] = load(from + channel * stride);
    return nodes;
}

INLINE void store_channels(real *to, ptrdiff_t stride, Reading nodes) {
    EACH_CHANNEL
        store(to + channel * stride, nodes.of[channel]);
}

INLINE Reading lerp_channels(Reading low, Reading high, vec t) {
    EACH_CHANNEL
        low.of[channel] = lerp(low.of[channel], high.of[channel], t);
    return low;
}
