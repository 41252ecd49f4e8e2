/* The state of one backup over a box of nodes: where it is, its table of pairs, and its results.
 *
 * docs/kernel.md explains the terms: lanes, rows, planes, pairs, batches and positions.
 */
#pragma once
#include "stencil.h"
#include "vector_math.h"

#define PAIRS ((ptrdiff_t)CONTROL_ROWS * DISTURBANCE_ROWS)
#define BLOCKS ((PAIRS + LANES - 1) / LANES)
#define COLUMN (BLOCKS * LANES) /* the length of one in a table of pairs */
#define HAS_MEMO (MEMO_VALUES || MEMO_LANDS)
#define BATCH 16
#define STRIP 16
#define STEMS (HAS_STEMS ? PAIRS < 32 ? PAIRS : 32 : 0)
#define STEM_PLANES 4
#define TWINS 32 /* the blends that another pair may share */
#define BLENDS (INTERPOLATES && PLANE_AXES && !SHIFTS && (FREE_AXES > 1 || PLANE_AXES > 1 || STENCIL == 4))

typedef struct { vec lo, hi; } Range;

/* One axis, in cells, with each number in every lane. */
typedef struct {
    vec last;              /* the largest position that is read */
    vec slack, nearly_one; /* a weight outside these is exactly 0 or 1 */
    vec beyond;            /* a position above this has left the grid */
    vec period, frequency; /* a turn, and its reciprocal */
    vec turn;              /* where the grid's own turn starts */
    unsigned_ints stride;
    int wraps, periodic;   /* an angle wraps on any axis, and so does a discrete one: see wrap */
    const Axis *discrete;  /* the axis, if it is */
} Ruler;

/* Where one pair of inputs takes the current plane. It is filled in when the search first reads it. */
typedef struct {
    const real *values;
    ptrdiff_t ready, placed;   /* the last visits in which it needed no more work, and was filled in */
    int blended;               /* `values` is the plane itself, and not the corner of its cell */
    int is_padded;             /* it has `reach` numbers to spare on both sides */
    int beyond, is_undefined;
    ptrdiff_t offset, cell[PLANE_AXES + 1];
    real weight[PLANE_AXES + 1];
    real past[PLANE_AXES + 1]; /* how far beyond the grid, if `beyond` */
    Term *terms;               /* for a cubic blend */
    Terms sum;
} Plane;

/* A successor along all plane axes but the last, and the planes that were blended for it. */
typedef struct {
    ptrdiff_t offset, node[STEM_PLANES]; /* of its cell; and each plane's index along the last one */
    real weight[PLANE_AXES + 1];
} Stem;

/* Where one pair of inputs takes the current nodes. */
typedef struct {
    vec t[FREE_AXES];         /* the weight of each cell's upper node */
    ints offsets;             /* of each cell's corner within the plane */
    unsigned strays;          /* unless plain: the lanes that may be beyond the grid */
    vec placed[FREE_AXES];    /* and the positions */
    vec cells[STENCIL == 4 || CONSTRAINED ? FREE_AXES : 1];
} Landing;

/* A control that one reply did not refute, by its place in the agenda. */
typedef struct { vec worst; ptrdiff_t place; } Survivor;

/* What a control comes to under a constrained cost, against all disturbances. `stage` is a part of `cost`. */
typedef struct { vec cost, stage, margin; } Prospect;

/* See constrained.h. `current` is the control that is being looked at. */
typedef struct {
    vec allowed, goal;
    Prospect current, safest, cheapest;
} Guard;

/* See rows.h. Each array has an entry for each vector of the strip. */
typedef struct {
    vec floor[STRIP], best[STRIP], worst[STRIP];
    vec bar[STRIP];           /* a control is refuted where its worst case is at least this */
    vec carried[STRIP][CARRIED + 1];
    vec line[STRIP + 4];      /* the pair's row, blended, from line[1] on */
    vec values[STRIP + 1];    /* in its place, values that needed more than a shift */
    vec t, chance;
    const real *from;         /* the vector `first` reads between these numbers and the next ones */
    ptrdiff_t first;
    unsigned open, hopes;     /* the vectors that a control could improve, and that this one still may */
} Strip;

/* The order of the fields keeps what the innermost loop uses close together. */
typedef struct {
    Ruler rulers[AXES];
    vec own;                  /* the previous layer at the current nodes */
    vec change;               /* the largest so far in each lane, for the report */
    words size;               /* the same of the values' bits, among which NaN is the largest */
    vec floor;                /* the search need not look below this */
    vec best;                 /* the least worst case of the controls so far */
    vec worst;                /* that of the control that is being looked at */
    vec discounts[DISCOUNT_VARIES ? BATCH : 1];
    vec farthest;             /* of the shifts of the current row: see changes.h */
    vec unit, diameter, least, most; /* as in Setup */
    const Setup *setup;
    const Task *task;
    Report *report;
    const real *previous;     /* the task's */

    ptrdiff_t index[AXES];    /* of the current vector's first node */
    ptrdiff_t ats[AXES];      /* the offset in a layer that the first a axes make up */
    ptrdiff_t out_ats[AXES];  /* and in the task's output */
    ptrdiff_t rows[AXES];     /* and the rows in that, for a memo */
    ptrdiff_t at, out_at;     /* the same for the current row */
    ptrdiff_t memo_at;        /* the pairs of the nodes before the current ones */
    ptrdiff_t length, vectors; /* of the task's part of a row */
    ptrdiff_t base, width;    /* the vectors before the strip, and in it */
    ptrdiff_t first, stop;    /* those of them that are at work */
    ptrdiff_t last_stop;      /* of the row's vectors that may change */
    ptrdiff_t blocks;         /* a block is LANES pairs */
    ptrdiff_t visit;          /* counts the planes */
    ptrdiff_t plane_size;
    ptrdiff_t window_limit;   /* the last offset at which windows lie within the plane */
    ptrdiff_t last_mix;       /* and at which the vectors of a blend lie within the layer */
    ptrdiff_t reach;          /* how much farther the windows of a cubic read go */
    ptrdiff_t blend_size;     /* a plane, and the room around it */
    ptrdiff_t row_offset[1 << (FREE_AXES - 1)]; /* from a cell's corner to each of its rows */
    ptrdiff_t plane_offset[1 << PLANE_AXES];    /* and to each of its planes, in the order of mix_planes */
    ptrdiff_t plane_number, plane_stride[PLANE_AXES + 1], corner_plane[1 << PLANE_AXES]; /* all in planes */
    uint64_t unsettled, changes; /* the groups of the current plane that may change, and that have */
    int meets_all;            /* it watches every pair, to fill a memo */
    int group_bits;           /* a group has 2 to this many nodes */
    unsigned live, dead;      /* the lanes that hold a node, and the spare ones */
    unsigned last_live;       /* those of a row's last vector */
    unsigned undefined;       /* those where a set's formula is */
    unsigned idle, unwatched; /* those whose successors do not count: for any pair, and for this one */
    unsigned settled;         /* the lanes that must agree to end a search; never met while watching */
    unsigned landed;          /* bits: the shared landings that are those of the current nodes */
    int watch;                /* whether every successor of these nodes is looked at */
    int wraps;                /* whether any free axis does */
    int is_uneven;            /* a shift along the lanes is not the same number of nodes everywhere */
    int affine_axes;          /* bits: along these, only the ends need watching */
    int outside, has_rules;   /* whether anything but a clamp holds beyond the grid */
    int compact;              /* whether offsets within a plane fit in 32 bits */
    int plain;                /* none of the above needs more than a clamped read */
    int computes, fills;      /* the values of the memo, and the memo itself: see memo.h */
    int blend_count, blend_capacity; /* the planes that are in `blends`, and that it holds */
    int stem_count, stem_capacity;

    real *table;              /* of pairs: see row_of */
    real *placings;           /* each pair's successor along the plane axes, and its shift */
    real *blends, *stem_planes;
    Plane *planes;            /* for each pair */
    Term *terms;              /* those of all planes */
    Range *ranges;            /* with marks: of the watched positions, by pair and axis */
    unsigned char *landing_of; /* for each pair, if landings are shared */

    const ptrdiff_t *queue;   /* the pairs whose successors are wanted next */
    ptrdiff_t *agenda;        /* see agenda.h */
    ptrdiff_t asked;          /* how much of the agenda was queued */
    ptrdiff_t rival, winner;  /* the places in it of the control that is being looked at, and of the best */
    ptrdiff_t tried;          /* the disturbances that the control has met */
    ptrdiff_t survivors;
    int was_floored;          /* the last nodes needed no control but the first */
    void *memory;             /* holds all the arrays above */

    /* What follows is written before it is read. */
    ptrdiff_t pairs[BATCH];   /* a queue that is not a part of the agenda */
    vec values[BATCH];        /* of the queue's pairs: the stage cost, and then the whole value */
    Landing landings[LANDINGS > BATCH ? LANDINGS : BATCH];
    Survivor surviving[BATCH];
    vec passages[HAS_PASSAGE ? BATCH : 1], arrivals[HAS_PASSAGE ? BATCH : 1]; /* see pass_by */
    vec gaps[GUARDS + 1];     /* the distance to each guard: see jumps.h */
    const Plane *blended[TWINS];
    Stem stems[STEMS + 1];
#if CONSTRAINED
    Guard guard;
#elif SHIFTS
    Strip strip;
#endif
} Backup;

/* The table has a column for each of SLOTS values, and a row for each pair. */
INLINE real *row_of(const Backup *s, ptrdiff_t pair) { return s->table + pair; }
INLINE real *queued_row(const Backup *s, int i) { return row_of(s, s->queue[i]); }
INLINE vec get(const real *row, int slot) { return load(row + slot * COLUMN); }
INLINE void put(real *row, int slot, vec v) { store(row + slot * COLUMN, v); }
INLINE vec pick(const real *row, int slot) { return splat(row[slot * COLUMN]); }

/* A second table, with these columns for each plane axis, and then for the shift. */
enum { CELL, WEIGHT, PAST, PLACINGS };
INLINE real *placing(const Backup *s, ptrdiff_t pair, int axis, int column) {
    return s->placings + (axis * PLACINGS + column) * COLUMN + pair;
}

INLINE ptrdiff_t fewer(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }
INLINE ptrdiff_t more(ptrdiff_t a, ptrdiff_t b) { return a > b ? a : b; }
