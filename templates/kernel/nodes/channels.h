/* The numbers that are interpolated at each node.
 *
 * A constrained cost lies beside its margin. To be read by the rule `fitted_cost`, it needs three
 * more channels, which are 0 at the feasible nodes. So it can be blended one axis at a time like
 * any value.
 */
#pragma once
#include "positions.h"

#define EACH_CHANNEL                                                                               \
    _Pragma("GCC unroll 5")                                                                        \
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

/* This is fitted_cost for vectors. */
INLINE vec fitted_costs(const Backup *s, vec linear, vec margin, vec outer_cost, vec outer_share,
                        vec outer_margin) {
    vec outer = outer_cost / outer_share;
    mask is_cheaper = below(outer, linear);
    vec inner_share = greater(1 - outer_share, splat(1.0 / INNER_PARTS));
    vec factor = choose(is_cheaper, splat(1), margin) /
                 choose(is_cheaper, inner_share, margin - outer_margin);
    factor = choose(at_most(margin, splat(0)), factor, splat(s->setup->comes_back));
    return choose(below(splat(0), outer_margin), madd(factor, linear - outer, outer), linear);
}

#if CHANNELS == 5
enum { OUTER_COST = ENTRY, OUTER_SHARE, OUTER_MARGIN };

INLINE Reading with_shares(Reading nodes) {
    mask is_outer = below(splat(0), nodes.of[MARGIN]);
    nodes.of[OUTER_COST] = choose(is_outer, nodes.of[COST], splat(0));
    nodes.of[OUTER_SHARE] = choose(is_outer, splat(1), splat(0));
    nodes.of[OUTER_MARGIN] = greater(nodes.of[MARGIN], splat(0));
    return nodes;
}

INLINE Reading by_shares(const Backup *s, Reading blend) {
    if (!bits(below(splat(0), blend.of[OUTER_MARGIN]))) return blend;
    blend.of[COST] = fitted_costs(s, blend.of[COST], blend.of[MARGIN], blend.of[OUTER_COST],
                                  blend.of[OUTER_SHARE], blend.of[OUTER_MARGIN]);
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
