/* Layers of verdicts on closed cells.
 *
 * A word holds WORD cells that are adjacent along the last axis: a bit for "won" in its low half
 * and one for "lost" in its high half. A cell with neither is undecided.
 */
#pragma once
#include <stdint.h>
#include "proof.h"

/* The cells that a box lies in. On a periodic axis they may be numbered beyond the grid's. */
typedef struct {
    ptrdiff_t first[AXES], last[AXES];
    int unknown;
    unsigned beyond,
        empty;         /* a bit for the rule of each face that it is partly beyond, and wholly */
    unsigned on_edges; /* the axes along which the box is one edge, and so in the cell below too */
} Cover;

static inline Interval cells_from(const Axis *axis, ptrdiff_t first, ptrdiff_t stop) {
    if (axis->modes)
        return span(axis->edges[first], axis->edges[(stop < axis->modes ? stop : axis->modes) - 1]);
    return span(axis->edges[first], axis->edges[stop < axis->cells ? stop : axis->cells]);
}

/* A point on an edge lies in two cells and needs only one: the upper for `side` 1, else the lower.
 */
static inline ptrdiff_t cell_at(const Axis *axis, double x, int side) {
    const double *edges = axis->edges;
    ptrdiff_t last = axis->cells - 1;
    ptrdiff_t i = lower(upper((x - axis->lo) * axis->scale, 0), last);
    while (i > 0 && (side ? edges[i] > x : edges[i] >= x))
        i--;
    while (i < last && (side ? edges[i + 1] <= x : edges[i + 1] < x))
        i++;
    return i;
}

static ptrdiff_t wrapped_cell_at(const Axis *axis, double x, int side) {
    double turns = floor((x - axis->lo) / axis->period);
    Interval back = i_sub(point(x), i_mul(point(turns), turn_of(axis)));
    x = side ? back.lo : back.hi;
    ptrdiff_t cell = x < axis->edges[0]             ? -1
                     : x > axis->edges[axis->cells] ? axis->cells
                                                    : cell_at(axis, x, side);
    return cell + (ptrdiff_t)turns * axis->cells;
}

static void cover_beyond(const Axis *axis, Interval x, Cover *cover, int a) {
    double lo = axis->edges[0];
    double hi = axis->edges[axis->cells];
    int everywhere =
        axis->period && !(x.hi - x.lo < axis->period && fabs(x.lo) < 1e9 / axis->scale);
    if (axis->periodic && !everywhere) {
        cover->first[a] = wrapped_cell_at(axis, x.lo, 1);
        cover->last[a] = wrapped_cell_at(axis, x.hi, 0);
        everywhere = cover->last[a] - cover->first[a] >= axis->cells;
    } else if (!axis->periodic) {
        if (axis->period && !everywhere) { /* an angle, on an axis that is not one whole turn */
            x = i_sub(
                x, i_mul(point(rint((x.lo + x.hi - lo - hi) / 2 / axis->period)), turn_of(axis)));
            everywhere = (x.hi > hi && x.hi - axis->period >= lo - 1e-9) ||
                         (x.lo < lo && x.lo + axis->period <= hi + 1e-9);
        }
        unsigned below = 1u << axis->faces[0].rule;
        unsigned above = 1u << axis->faces[1].rule;
        cover->beyond |= (everywhere || x.lo < lo) * below | (everywhere || x.hi > hi) * above;
        cover->empty |= everywhere ? 0 : (x.hi < lo) * below | (x.lo > hi) * above;
        /* An angle that is beyond one face may have come round to the other. */
        if (axis->period && below != above && (x.lo < lo || x.hi > hi)) {
            cover->beyond |= below | above;
            cover->empty = 0;
        }
        cover->first[a] = cell_at(axis, x.lo, 1);
        cover->last[a] = cell_at(axis, x.hi, 0);
    }
    if (everywhere) {
        cover->first[a] = 0;
        cover->last[a] = axis->cells - 1;
    }
}

/* A cell of a discrete axis is one of its values. A box that ends between two may hold anything. */
static MAY_BE_UNUSED void cover_modes(const Axis *axis, Interval x, Cover *cover, int a) {
    double first = mode_of(axis, x.lo);
    double last = mode_of(axis, x.hi);
    unsigned below = 1u << axis->faces[0].rule;
    unsigned above = 1u << axis->faces[1].rule;
    if ((cover->unknown = isnan(first + last))) return;
    cover->beyond |= (first < 0) * below | (last == axis->modes) * above;
    cover->empty |= (last < 0) * below | (first == axis->modes) * above;
    cover->first[a] = lower(upper(first, 0), axis->modes - 1);
    cover->last[a] = lower(upper(last, 0), axis->modes - 1);
}

static inline void cover_axis(const Setup *setup, const Interval *box, Cover *cover, int a) {
    const Axis *axis = setup->axes + a;
    Interval x = box[axis->coordinate];
    if (cover->unknown || (cover->unknown = is_unknown(x))) return;
    if (axis->modes) {
        cover_modes(axis, x, cover, a);
        return;
    }
    /* The far end of a periodic axis is its first node, where the formulas may differ. */
    double end = axis->edges[axis->cells];
    if (x.lo >= axis->edges[0] && (axis->periodic ? x.hi < end : x.hi <= end)) {
        cover->first[a] = cell_at(axis, x.lo, 1);
        cover->last[a] = cell_at(axis, x.hi, 0);
    } else {
        cover_beyond(axis, x, cover, a);
    }
    if (cover->last[a] < cover->first[a]) {
        cover->last[a] = cover->first[a];
        cover->on_edges |= 1u << a;
    }
}

/* `box` is in the order of the reduced coordinates. */
static inline void find_cover(const Setup *setup, const Interval *box, Cover *cover) {
    cover->unknown = cover->beyond = cover->empty = cover->on_edges = 0;
    for (int a = 0; a < AXES; a++)
        cover_axis(setup, box, cover, a);
}

/* The cells of any box within the covered one, which may pick the other cell at an edge. */
static inline void find_wide_cover(const Setup *setup, const Interval *box, Cover *cover) {
    Interval wider[AXES];
    for (int a = 0; a < AXES; a++)
        wider[a] = span(box[a].lo - ulp(box[a].lo), box[a].hi + ulp(box[a].hi));
    find_cover(setup, wider, cover);
}

static inline ptrdiff_t least(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }

static inline ptrdiff_t on_grid(const Axis *axis, ptrdiff_t i) {
    if ((size_t)i >= (size_t)axis->cells) i += i < 0 ? axis->cells : -axis->cells;
    return (size_t)i < (size_t)axis->cells ? i : (i % axis->cells + axis->cells) % axis->cells;
}

/* Whether layer XOR other (or XOR all ones, with no `other`) is clear in `halves` on the cover. */
static inline int is_clear(const Setup *setup, const uint64_t *layer, const uint64_t *other,
                           uint64_t halves, const Cover *cover) {
    enum { ACROSS = AXES > 1 ? LAST - 1 : 0 };
    const Axis *axes = setup->axes;
    const Axis *across = axes + ACROSS;
    ptrdiff_t index[AXES];
    ptrdiff_t rows = AXES > 1 ? cover->last[ACROSS] - cover->first[ACROSS] + 1 : 1;
    ptrdiff_t start = AXES > 1 ? on_grid(across, cover->first[ACROSS]) : 0;
    for (ptrdiff_t i = cover->first[LAST], count; i <= cover->last[LAST]; i += count) {
        ptrdiff_t cell = on_grid(axes + LAST, i);
        count =
            least(least(WORD - cell % WORD, axes[LAST].cells - cell), cover->last[LAST] - i + 1);
        uint64_t cells = ((((uint64_t)1 << count) - 1) << cell % WORD) * halves;
        memcpy(index, cover->first, sizeof index);
        do {
            ptrdiff_t base = cell / WORD;
            uint64_t found = 0;
            for (int a = 0; a < ACROSS; a++)
                base += on_grid(axes + a, index[a]) * axes[a].stride;
            for (ptrdiff_t n = 0, j = start; n < rows; n++, j = j + 1 < across->cells ? j + 1 : 0) {
                ptrdiff_t at = base + j * across->stride;
                found |= layer[at] ^ (other ? other[at] : ~(uint64_t)0);
            }
            if (found & cells) return 0;
        } while (next_index(index, cover->first, cover->last, ACROSS));
    }
    return 1;
}

static inline uint64_t bit_of(int verdict) {
    return verdict == WON ? 1 : verdict == LOST ? (uint64_t)1 << WORD : 0;
}

enum { NEVER, ALWAYS, IF_COVERED };

/* What the faces of the grid say of a verdict. */
static inline int by_faces(const Cover *cover, int verdict) {
    if (cover->unknown) return NEVER;
    if (cover->empty >> UNSAFE & 1) return verdict == LOST;
    if (cover->empty >> SAFE & 1) return verdict == WON && !(cover->beyond >> UNSAFE & 1);
    return cover->beyond & ~(1u << (verdict == WON ? SAFE : UNSAFE)) ? NEVER : IF_COVERED;
}

/* And what a pair's passage and arrival do, which follow its successor in `box`. */
static inline int by_passage(const Interval *box, int verdict) {
    if (!HAS_PASSAGE) return IF_COVERED;
    Interval passage = box[PASSAGE];
    Interval arrival = box[ARRIVAL];
    if (arrival.lo > 0 || (passage.hi <= 0 && arrival.hi <= 0))
        return verdict == (arrival.lo > 0 ? WON : LOST);
    return (verdict == WON ? passage.lo > 0 : arrival.hi <= 0) ? IF_COVERED : NEVER;
}

static inline int covered_by(const Setup *setup, const void *layer, const Cover *cover,
                             int verdict) {
    int outlook = by_faces(cover, verdict);
    return outlook == IF_COVERED
               ? is_clear(setup, (const uint64_t *)layer, NULL, bit_of(verdict), cover)
               : outlook;
}

/* Whether a pair of inputs is known to give the verdict. */
static inline int leads_to(const Setup *setup, const void *layer, const Interval *box,
                           int verdict) {
    Cover cover;
    int outlook = by_passage(box, verdict);
    if (outlook != IF_COVERED) return outlook;
    find_cover(setup, box, &cover);
    return covered_by(setup, layer, &cover, verdict);
}

static inline int lands(Proof *s, ptrdiff_t pair, int verdict) {
    Interval box[STEP_BOXES];
    enclose(s, s->table + pair * s->slots, box);
    return leads_to(s->setup, s->layer, box, verdict);
}

#ifndef EXPORTED
/* Whether the box is unknown, or partly where a rule and not the dynamics decide. */
static inline int is_ruled_beyond(const Setup *setup, const Interval *box) {
    Cover cover;
    find_cover(setup, box, &cover);
    return cover.unknown || cover.beyond & ~(1u << CLAMP);
}

/* How well a box stands, for the order of a search: the won cells around it less the lost ones. */
static MAY_BE_UNUSED int promise_of(const Setup *setup, const uint64_t *layer,
                                    const Interval *box) {
    enum { RADIUS = AXES < 4 ? 4 : AXES == 4 ? 2 : 1 };
    const Axis *axes = setup->axes;
    ptrdiff_t index[AXES];
    int promise = 0;
    Cover cover;
    find_cover(setup, box, &cover);
    if (cover.unknown) return 0;
    ptrdiff_t middle[AXES];
    for (int a = 0; a < AXES; a++) {
        middle[a] = (cover.first[a] + cover.last[a]) / 2;
        index[a] = cover.first[a] = middle[a] - RADIUS;
        cover.last[a] = middle[a] + RADIUS;
    }
    ptrdiff_t first = upper(on_grid(axes + LAST, middle[LAST]) - RADIUS, 0);
    ptrdiff_t word = first / WORD;
    ptrdiff_t next = word + 1 < axes[LAST].size;
    do {
        const uint64_t *row = layer + word;
        for (int a = 0; a < LAST; a++) {
            row += axes[a].stride * (axes[a].periodic
                                         ? on_grid(axes + a, index[a])
                                         : (ptrdiff_t)lower(upper(index[a], 0), axes[a].cells - 1));
        }
        for (int half = 0; half < 2 * WORD; half += WORD) {
            uint64_t bits =
                ((uint32_t)(row[0] >> half) | next * row[next] >> half << WORD) >> first % WORD;
            promise += (half ? -1 : 1) * __builtin_popcount(bits & ((2 << 2 * RADIUS) - 1));
        }
    } while (next_index(index, cover.first, cover.last, LAST));
    return promise;
}

static inline int has_changed(const Setup *setup, const Task *task, const Interval *box) {
    Cover cover;
    find_wide_cover(setup, box, &cover);
    if (cover.unknown) return 1;
    return !cover.empty &&
           !is_clear(setup, task->previous, task->older, bit_of(WON) | bit_of(LOST), &cover);
}

static inline int all_parts_win(const Setup *setup, const void *layer, const Interval *box) {
    Cover cover;
    find_wide_cover(setup, box, &cover);
    return covered_by(setup, layer, &cover, WON);
}

/* Returns 0 if the box is unknown, and so says nothing of the boxes within it. */
static int mark_box(const Setup *setup, const Task *task, const Interval *box) {
    Cover cover;
    find_wide_cover(setup, box, &cover);
    if (cover.unknown || cover.empty) return !cover.unknown;
    /* A range that wraps around is two ranges; bit a of `sides` picks one along axis a. */
    for (int sides = 0; sides < 1 << AXES; sides++) {
        ptrdiff_t first[AXES], last[AXES];
        int exists = 1;
        for (int a = 0; a < AXES; a++) {
            const Axis *axis = setup->axes + a;
            first[a] = on_grid(axis, cover.first[a]);
            last[a] = on_grid(axis, cover.last[a]);
            if (first[a] <= last[a])
                exists &= !(sides >> a & 1);
            else if (sides >> a & 1)
                first[a] = 0;
            else
                last[a] = axis->cells - 1;
        }
        first[LAST] /= WORD;
        last[LAST] /= WORD;
        if (exists) mark(setup, task, first, last);
    }
    return 1;
}
#endif

/* Every query locates a state so: its box has a cover, and one more for each choice of the edges
 * that it lies on. A closed cell's verdict holds on its edges, so any one of these covers speaks
 * for it. Returns 0 if `choice` is not one of them. */
static int choose_cover(const Cover *found, unsigned choice, Cover *cover) {
    *cover = *found;
    for (int a = 0; a < AXES; a++) {
        cover->first[a] -= choice >> a & 1;
        cover->last[a] -= choice >> a & 1;
    }
    return !(choice & ~found->on_edges);
}

static int verdict_on(const Setup *setup, const void *layer, const Interval *box, int *beyond) {
    Cover found, cover;
    find_cover(setup, box, &found);
    *beyond = found.empty != 0;
    for (unsigned choice = 0; choice <= found.on_edges; choice++) {
        if (!choose_cover(&found, choice, &cover)) continue;
        if (covered_by(setup, layer, &cover, WON)) return WON;
        if (covered_by(setup, layer, &cover, LOST)) return LOST;
    }
    return UNDECIDED;
}

static double read_point(const Setup *setup, const void *layer, const double *z, int *beyond,
                         double *margin) {
    Interval box[AXES];
    *margin = 0;
    for (int a = 0; a < AXES; a++)
        box[a] = point(z[a]);
    return verdict_on(setup, layer, box, beyond);
}

/* The nth region on which a control may be proved for the state in `box`. First come the cells that
 * hold it. If rounding leaves it astride an edge, the box itself is first, and then each cell that
 * it touches. Returns 1 for a region, 0 to skip this n, and -1 when there are no more. */
static int region_around(const Setup *setup, const Interval *box, unsigned n, Interval *region) {
    Cover cover;
    find_cover(setup, box, &cover);
    if (cover.unknown || cover.beyond) return -1;
    unsigned astride = 0;
    for (int a = 0; a < AXES; a++)
        astride |= (unsigned)(cover.last[a] > cover.first[a]) << a;
    unsigned choices = astride | cover.on_edges;
    unsigned choice = n - (astride != 0);
    int itself = astride && !n;
    if (!itself && choice & ~choices) return choice > choices ? -1 : 0;
    for (int a = 0; a < AXES; a++) {
        const Axis *axis = setup->axes + a;
        int other = !itself && choice >> a & 1;
        ptrdiff_t index = !other             ? cover.first[a]
                          : astride >> a & 1 ? cover.last[a]
                                             : cover.first[a] - 1;
        ptrdiff_t cell = on_grid(axis, index);
        Interval x = box[axis->coordinate];
        if (!itself) {
            x = cells_from(axis, cell, cell + 1);
        } else if (axis->period) {
            x = i_sub(x,
                      i_mul(point(rint((x.lo - axis->edges[cell]) / axis->period)), turn_of(axis)));
        }
        region[axis->coordinate] = x;
    }
    return 1;
}
