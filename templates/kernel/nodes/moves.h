/* The table of moves, which sweeps follow: where each pair of inputs takes each node.
 *
 * A dry run of the backup records it, in recording.h. It has either all the controls, or only the
 * one that the last backup chose for each node.
 */
#pragma once
#include "stencil.h"

/* Under an expectation, the chance is in `stage` and `discount`. */
typedef struct {
    int32_t corner; /* the cell's offset in a layer; or ENDS, or `beyond` that offset */
    real t[AXES];   /* the weights of the upper nodes; beyond the grid, not clamped */
    real away;      /* the weight of all nodes but the one that moves */
    real stage, discount;
    real gain; /* 1 over what is `leaving` in solving.h, if there is no expectation */
#if CONSTRAINED
    real passage; /* or, if the play ends, its margin */
#endif
} Move;

#define ENDS INT32_MIN

/* Marks the offset of a move whose margin a rule of the grid's faces may change, or unmarks it. */
static inline int32_t beyond(int32_t corner) { return ~corner; }

typedef enum {
    UNSWEPT, /* it is a mirror image, or has no control */
    CLEAR,   /* its moves meet no constraint, and read only feasible nodes */
    BOUNDED, /* some may not */
} Situation;

/* One node. It has a run of moves for each control, with one for each disturbance. */
typedef struct {
    Situation situation;
#if CONSTRAINED
    real floor, stop; /* the bounds of its margin; the play ends here if `stop` is at most 0 */
#endif
    Move moves[];
} Station;

static inline ptrdiff_t station_bytes(const Setup *setup, int has_one_control) {
    ptrdiff_t moves = (has_one_control ? 1 : setup->controls) * setup->disturbances;
    return sizeof(Station) + moves * sizeof(Move);
}
