/* Reads at the nearest node, and multilinear ones. */
#pragma once
#include "blends.h"

/* How a plane is read: as a blend, or from the layer, where it may still lie between planes of
 * nodes. */
enum { FROM_BLEND = -1, FROM_LAYER = INTERPOLATES ? PLANE_AXES : 0 };

/* From a layer with no axis to blend, a constrained cost's shares wait until they are seen to be
 * needed. */
INLINE int channels_read(const int way) { return way ? CHANNELS : ENTRY; }

/* The nodes of the plane from `offset` on. */
INLINE Reading window_at(const Backup *s, const real *values, const int way, const vec *weights,
                         ptrdiff_t offset) {
    if (way == FROM_BLEND) return load_channels(values + offset, s->blends.size);
    const real *from = values + ENTRY * offset;
    return way ? mix_planes(s->shape.plane_offset, from, weights, 0, ALL_LANES)
               : load_entries(from, ALL_LANES);
}

/* Of each lane's cell, the two nodes in the row that is `offset` from its corner. */
INLINE void gather_row(const Backup *s, const Plane *plane, const int way, const vec *weights,
                       ptrdiff_t offset, const ptrdiff_t *at, Reading *low, Reading *high) {
    Reading lows[CORNERS], highs[CORNERS];
    if (way == FROM_BLEND) {
        EACH_CHANNEL
            gather_pairs(plane->values + channel * s->blends.size + offset, at, low->of + channel,
                         high->of + channel);
        return;
    }
    _Pragma("GCC unroll 2")
    for (int c = 0; c < 1 << way; c++) {
        const real *from = plane->values + ENTRY * (offset + (c ? s->shape.plane_offset[c] : 0));
        if (CONSTRAINED) {
            lows[c] = with_shares(gather_entries(from, at));
            highs[c] = with_shares(gather_entries(from + ENTRY, at));
        } else {
            gather_pairs(from, at, lows[c].of, highs[c].of);
        }
    }
    *low = fold_readings(lows, weights, way, CHANNELS);
    *high = fold_readings(highs, weights, way, CHANNELS);
}

/* `corners` has the lower node of each row of the cell, and then the upper ones. */
INLINE Reading interpolate(const Backup *s, const int way, Reading *corners, const vec *t) {
    if (CHANNELS > channels_read(way)) {
        vec worst = corners[0].of[ENTRY - 1];
        _Pragma("GCC unroll 64")
        for (int c = 1; c < 2 * ROWS; c++)
            worst = greater(worst, corners[c].of[ENTRY - 1]);
        if (bits(at_most(worst, splat(0))) == ALL_LANES)
            return fold_readings(corners, t, FREE_AXES, ENTRY);
        _Pragma("GCC unroll 64")
        for (int c = 0; c < 2 * ROWS; c++)
            corners[c] = with_shares(corners[c]);
    }
    return by_shares(s, fold_readings(corners, t, FREE_AXES, CHANNELS));
}

INLINE Reading read_gathered(const Backup *s, const Plane *plane, const int way,
                             const Landing *landing) {
    Reading corners[2 * ROWS];
    vec weights[PLANE_AXES + 1];
    ptrdiff_t at[LANES];
    spread_offsets(s, landing, at);
    if (CONSTRAINED && way != FROM_BLEND) EACH_LANE
            at[lane] *= ENTRY;
    if (!INTERPOLATES) return gather_entries(plane->values, at);
    spread_weights(plane->weight, 1, weights);
    _Pragma("GCC unroll 4")
    for (int r = 0; r < ROWS; r++) {
        gather_row(s, plane, way, weights, r ? s->shape.row_offset[r] : 0, at, corners + r,
                   corners + ROWS + r);
    }
    return interpolate(s, way, corners, landing->t);
}

RARE Reading read_between_planes(const Backup *s, const Plane *plane, const Landing *landing) {
    return read_gathered(s, plane, FROM_LAYER, landing);
}

INLINE Reading read_plane(const Backup *s, const Plane *plane, const Landing *landing) {
    return read_gathered(s, plane, BLENDS ? FROM_BLEND : FROM_LAYER, landing);
}

#if WINDOWS && INTERPOLATES
/* Returns how many windows the lanes need. The last lane's follows them, to the end of `bases`. */
INLINE int list_windows(const Backup *s, ints offsets, int32_t *bases) {
    unsigned starts = window_starts(offsets);
    list_lanes(lesser_ints(offsets, s->shape.window_limit + 1), starts, bases);
    return __builtin_popcount(starts);
}

/* The lanes that are `in` the window from `base` on pick their cell's corners from it. A window
 * that serves all lanes has no room for the upper nodes. Others do, which saves half of their
 * loads. */
INLINE void pick_corners(const Backup *s, const MinMax *search, const int way, const int is_whole,
                         int32_t base, ints lanes, mask in, Reading *corners) {
    vec weights[PLANE_AXES + 1];
    spread_weights(search->plane->weight, 1, weights);
    _Pragma("GCC unroll 32")
    for (int r = 0; r < ROWS; r++) {
        ptrdiff_t offset = base + (r ? s->shape.row_offset[r] : 0);
        Reading low = window_at(s, search->values, way, weights, offset);
        Reading high = is_whole ? window_at(s, search->values, way, weights, offset + 1) : low;
        if (!is_whole) {
            EACH_CHANNEL
                if (channel < channels_read(way))
                    high.of[channel] = low.of[channel] = loaded(low.of[channel]);
        }
        EACH_CHANNEL {
            if (channel < channels_read(way)) {
                vec *lower = corners[r].of + channel;
                vec *upper = corners[ROWS + r].of + channel;
                *lower = choose(in, pick_from(low.of[channel], lanes), *lower);
                *upper = choose(in, pick_from(high.of[channel], lanes + !is_whole), *upper);
            }
        }
    }
}

/* Where the successors of adjacent nodes are adjacent, each lane picks its nodes from a window.
 * All vectors of a strip take as many `windows` as the worst one, so that the loop's end is
 * predicted. */
INLINE Reading read_windows(const Backup *s, const MinMax *search, const Landing *landing,
                            int windows) {
    const int way = BLENDS ? FROM_BLEND : FROM_LAYER;
    Reading corners[2 * ROWS] = {{{{0}}}};
    ints offsets = landing->offsets;
    int32_t base =
        windows == 1 ? fewer(landing->bases[0], s->shape.window_limit) : landing->bases[0];
    pick_corners(s, search, way, windows == 1, base, offsets - base, first_lanes(ALL_LANES),
                 corners);
    _Pragma("GCC unroll 1")
    for (int i = 1; i < windows; i++) {
        base = landing->bases[i];
        pick_corners(s, search, way, 0, base, offsets - base, within(offsets - base, LANES - 1),
                     corners);
    }
    return interpolate(s, way, corners, landing->t);
}
#endif
