/* The state of one backup over a box of nodes.
 *
 * docs/kernel.md explains the terms: lanes, rows, planes, strips, pairs and positions.
 */
#pragma once
#include "stencil.h"
#include "vector_math.h"

/* Where the expectation is taken beforehand, a control has nothing left to meet. The table's row i
 * then has both control i and disturbance i, since no formula depends on the two. */
#define REPLIES (AVERAGES ? 1 : DISTURBANCE_ROWS)
#define DRAWS (REPLIES / OPPONENTS) /* the replies of one expectation */
#define IS_NESTED (EXPECTATION && OPPONENTS > 1)
#define PAIRS ((ptrdiff_t)CONTROL_ROWS * REPLIES)
#define PLANES (AVERAGES ? DISTURBANCE_ROWS : PLANE_AXES ? PAIRS : 1)
#define BLOCKS (((PAIRS > PLANES ? PAIRS : PLANES) + LANES - 1) / LANES)
#define COLUMN (BLOCKS * LANES) /* the length of one in a table of pairs */

#define STRIP 32                 /* vectors: the bits of a word */
#define HAS_ROWS (FREE_AXES > 1) /* a plane has several, and so may a strip */
#define ROW_TABLE (ROW_SLOTS * COLUMN)
#define STRIP_ROWS                                                                                 \
    (!HAS_ROWS ? 1 : ROW_TABLE * STRIP < 1 << 16 ? STRIP : 1 + (1 << 16) / (ROW_TABLE + 1))
#define ROWS (1 << (FREE_AXES - 1)) /* of a cell */
#define MEMO_BY_NODE (MEMO_OF_PAIRS || MEMO_LANDS)
#define HAS_MEMO (MEMO_OF_ROWS || MEMO_OF_NODES || MEMO_BY_NODE)
#define STEMS (HAS_STEMS ? PAIRS < 32 ? PAIRS : 32 : 0)
#define STEM_PLANES 4
#define TWINS 32 /* the blends that another pair may share */
#define BLENDS                                                                                     \
    (AVERAGES ||                                                                                   \
     (INTERPOLATES && PLANE_AXES && !SHIFTS && (FREE_AXES > 1 || PLANE_AXES > 1 || STENCIL == 4)))

/* What is interpolated. A constrained cost has more than its value: see channels.h. */
#define CHANNELS (CONSTRAINED ? STENCIL == 2 ? 5 : 2 : 1)
typedef struct {
    vec of[CHANNELS];
} Reading;

typedef struct {
    vec lo, hi;
} Range;

/* One axis, in cells, with each number in every lane. */
typedef struct {
    vec last;              /* the largest position that is read */
    vec slack, nearly_one; /* a weight outside these is exactly 0 or 1 */
    vec beyond;            /* a position above this has left the grid */
    vec period, frequency; /* a turn, and its reciprocal */
    vec turn;              /* where the grid's own turn starts */
    Range safe;            /* the positions of its unsafe faces, or infinity */
    unsigned_ints stride;
    int wraps, periodic;  /* an angle wraps on any axis, and so does a discrete one: see wrap */
    const Axis *discrete; /* the axis, if it is */
} Ruler;

/* Those of the Setup, in every lane. */
typedef struct {
    vec unit, least, most, depth, face_slope;
} Levels;

/* Where one pair of inputs takes the current plane. It is filled in when the search first needs it.
 */
typedef struct {
    const real *values;
    ptrdiff_t ready,
        placed;    /* the last visits in which it needed no more work, and was filled in */
    int blended;   /* `values` is the plane itself, and not the corner of its cell */
    int is_padded; /* it has `reach` numbers to spare on both sides */
    int beyond, is_undefined;
    ptrdiff_t offset, cell[PLANE_AXES + 1];
    real weight[PLANE_AXES + 1];
    real past[PLANE_AXES + 1]; /* how far beyond the grid, if `beyond` */
    Term *terms;               /* for a cubic blend */
    Terms sum;
} Plane;

/* A successor along all plane axes but the last, and the planes that were blended for it. */
typedef struct {
    ptrdiff_t offset,
        node[STEM_PLANES]; /* of its cell; and each plane's index along the last one */
    real weight[PLANE_AXES + 1];
} Stem;

/* Planes between the layers of nodes, each made once for all the pairs that read it. */
typedef struct {
    real *planes, *stem_planes;
    ptrdiff_t size; /* of one channel of a plane, with the room around it */
    int count, capacity, stem_count, stem_capacity;
    const Plane *owners[TWINS];
    Stem stems[STEMS + 1];
} Blends;

/* Where one pair of inputs takes a vector of nodes. */
typedef struct {
    vec t[FREE_AXES];      /* the weight of each cell's upper node */
    ints offsets;          /* of each cell's corner within the plane */
    int32_t bases[LANES];  /* those at which its windows start */
    vec placed[FREE_AXES]; /* the positions, unless the search is plain */
    vec cells[STENCIL == 4 ? FREE_AXES : 0];
} Landing;

/* What the formulas of a pair give besides its successor. See lowering/passage.py. */
typedef struct {
    vec stage, discount, passage, arrival, admissible;
} Step;

/* What a control comes to. */
#if CONSTRAINED
typedef struct {
    vec cost, margin;
} Outcome;
#else
typedef vec Outcome;
#endif

/* Where a vector of nodes is. */
typedef struct {
    ptrdiff_t row, node;  /* the index of its first node along the last two axes */
    ptrdiff_t at, out_at; /* its offset in a layer, and in the task's output */
    unsigned live,
        undefined; /* the lanes that hold a node, and those where a set's formula is undefined */
} Place;

/* What the search knows of one vector of a strip. */
typedef struct {
    vec floor,
        best;      /* no value is below the first; the second is the least of the controls so far */
    Outcome worst; /* of the control that is being tried */
    Outcome opposed[IS_NESTED]; /* the worst of its expectations so far */
#if CONSTRAINED
    vec goal;
    vec excess; /* of the best control: see constrained.h */
    vec safest; /* the least margin of the controls so far */
#else
    vec bar; /* a control is refuted where its worst case is at least this */
#endif
    vec choice;                         /* the number of the best control */
    vec carried[CARRIED], gaps[GUARDS]; /* what the formulas need again, and see jumps.h */
    Step step;                          /* of the pair that is being tried */
    Landing landings[LANDINGS + !LANDINGS];
    ptrdiff_t table; /* the offset of its row's slots */
} Nodes;

/* The rows `first_row` to `stop_row`, and of each the vectors `first` to `stop`. Words have a bit
 * for each vector. */
typedef struct {
    Nodes *nodes;
    ptrdiff_t first_row, stop_row, first, stop;
    ptrdiff_t end;          /* of the row's vectors that may change, or -1 before the first strip */
    ptrdiff_t width;        /* its vectors */
    ptrdiff_t span, before; /* those of its whole rows, and of the task's earlier rows */
    unsigned open,
        watched; /* a control could improve these; every successor of those is looked at */
    unsigned landed[LANDINGS], windows[LANDINGS]; /* for each shared landing: see MinMax */
} Strip;

/* What the last strips suggest for the next. */
#define CONTROL_ROOM ((CONTROL_ROWS + 15) / 16 * 16)
typedef struct {
    unsigned favoured[CONTROL_ROOM],
        won[CONTROL_ROOM];          /* the vectors that try a control first, now and next time */
    unsigned retorts[CONTROL_ROWS]; /* the reply that it meets first */
    unsigned char landing_of[LANDINGS ? PAIRS : 0];
} Agenda;

/* The pair that a strip is trying. It is a local variable, so that it can stay in registers. */
typedef struct {
    ptrdiff_t pair, turn, tried; /* see search.h */
    unsigned working, left;      /* the vectors that it is tried on, and those still to come */
    unsigned hopes,
        open;         /* in these the control may still be the best; those could then be improved */
    int most_refuted; /* by one reply to this control */
    int vector;       /* the current one */
    Nodes *nodes;
    Step step;
    vec chance;
    real *memo; /* the pair's, for the strip's first vector */
    const Plane *plane;
    const real *values; /* the plane's; or for a shift, the line's for the strip's first vector */
    vec t;              /* for a shift, the weight of the upper nodes */
    int landing;        /* its number, if landings are shared */
    unsigned windows;   /* bit n: some vector needs so many */
    unsigned careful;   /* the vectors that are watched, or for which a clamped read may not do */
    int is_plain;       /* the current one is none of those */
    int is_last;        /* whether the layer is the last one */
} MinMax;

/* How a layer lies in memory. */
typedef struct {
    ptrdiff_t nodes, plane_size;
    ptrdiff_t row_offset[ROWS]; /* from a cell's corner to each of its rows */
    ptrdiff_t
        plane_offset[1 << PLANE_AXES]; /* and to each of its planes, in the order of mix_planes */
    ptrdiff_t window_limit; /* the last offset at which windows lie within the plane, or -1 */
    int wraps;              /* whether any free axis does */
    int is_uneven;          /* a shift along the lanes is not the same number of nodes everywhere */
} Shape;

#define ALL_GROUPS (~(uint64_t)0)

/* See changes.h. */
typedef struct {
    vec most, of_margins;       /* in each lane, for the report */
    words size;                 /* the same of the values' bits, among which NaN is the largest */
    vec farthest;               /* of the shifts of the current row */
    uint64_t unsettled, groups; /* those of the current plane that may change, and that have */
    /* Of a shifted row's vectors that have changed: a first node, and below it those lanes. */
    uint64_t first, last;
    ptrdiff_t plane; /* its number */
    int group_bits;  /* a group has 2 to this many nodes */
} Changes;

typedef struct {
    Ruler rulers[AXES];
    Levels levels;
    const Setup *setup;
    const Task *task;
    Report *report;
    const real *previous;  /* the task's */
    const real *own;       /* the same, or the task's floor */
    ptrdiff_t index[AXES]; /* of the current row */
    ptrdiff_t visit;       /* counts the planes */
    int has_rules;         /* whether anything but a clamp holds beyond the grid */
    int affine_axes;       /* bits: along these, only the ends need watching */
    int computes, fills;   /* the values of the memo, and the memo itself */
    real *memo, *node_memo, *pair_memo;
    real *table;    /* of pairs: see row_of */
    real *placings; /* each pair's successor along the plane axes, and its shift */
    Plane *planes;
    Range *ranges; /* with marks: of the watched positions, by pair and axis */
    void *memory;  /* holds all the arrays */
    Shape shape;
    Strip strip;
    Agenda *agenda;
    Changes changes;
    Blends blends;
} Backup;

/* The table has a row for each pair. Its columns are SLOTS values, and ROW_SLOTS for each row of a
 * strip. */
INLINE real *row_of(const Backup *s, ptrdiff_t pair) { return s->table + pair; }
INLINE vec get(const real *row, int slot) { return load(row + slot * COLUMN); }
INLINE void put(real *row, int slot, vec v) { store(row + slot * COLUMN, v); }
INLINE vec pick(const real *row, int slot) { return splat(row[slot * COLUMN]); }

/* A second table, with these columns for each plane axis, and then for the shift or the chance. */
enum { CELL, WEIGHT, PAST, PLACINGS };
INLINE real *placing(const Backup *s, ptrdiff_t pair, int axis, int column) {
    return s->placings + (axis * PLACINGS + column) * COLUMN + pair;
}

/* Where each row is a plane, a backup may overwrite the layer that it reads, row by row. */
#define CAN_GO_IN_PLACE (HAS_SETS && !HAS_ROWS && !ADDS_NOISE)
INLINE int is_in_place(const Backup *s) { return CAN_GO_IN_PLACE && s->task->is_in_place; }

INLINE ptrdiff_t index_of(const Backup *s, Place place, int axis) {
    return axis == LAST ? place.node : HAS_ROWS && axis == LAST - 1 ? place.row : s->index[axis];
}

INLINE ptrdiff_t reach_of(const Backup *s) {
    return STENCIL == 4 ? s->setup->axes[PLANE_AXES].stride : 0;
} /* of a cubic read's windows */

INLINE ptrdiff_t fewer(ptrdiff_t a, ptrdiff_t b) { return a < b ? a : b; }
INLINE ptrdiff_t more(ptrdiff_t a, ptrdiff_t b) { return a > b ? a : b; }

INLINE unsigned live_lanes(const Backup *s, ptrdiff_t node) {
    return ALL_LANES >> more(node + LANES - s->task->stop[LAST], 0);
}

/* Of a vector of the strip, without its offsets. */
INLINE Place place_of(const Backup *s, int vector) {
    const Strip *strip = &s->strip;
    int span = strip->stop - strip->first;
    ptrdiff_t node =
        s->task->start[LAST] + (strip->first + (HAS_ROWS ? vector % span : vector)) * LANES;
    return (Place){.row = HAS_ROWS ? strip->first_row + vector / span : 0,
                   .node = node,
                   .live = live_lanes(s, node)};
}
