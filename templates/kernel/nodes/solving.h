/* The backup of one node from the table of moves, with the node's own weight solved for.
 *
 * While a node is solved for, its cost in the layer is 0. A read then sums up only the others.
 */
#pragma once
#include "formulas.h"
#include "moves.h"
#include "point_lookup.h"

#define CELL_NODES (INTERPOLATES ? 1 << AXES : 1)
#define HOT static inline __attribute__((always_inline))
#define APART static __attribute__((noinline, unused))

typedef struct {
    const Setup *setup;
    char *stations;
    ptrdiff_t station_bytes;
    real *layer;
    ptrdiff_t controls, replies; /* of each station */
    ptrdiff_t draws;             /* the replies of one expectation, or 1 */
    ptrdiff_t rows[1 << LAST];   /* from a cell's corner to each of its rows */
} Chain;

/* Bit a of a corner's number is its side along axis a. */
HOT ptrdiff_t to_corner(const Chain *chain, int c) {
    return (c % (1 << LAST) ? chain->rows[c % (1 << LAST)] : 0) + ENTRY * (c >> LAST);
}

#if defined(__FMA__) || defined(__aarch64__)
#define FUSED BY_PRECISION(fmaf, fma)
#else
#define FUSED(a, b, c) ((a) * (b) + (c))
#endif

HOT real size_of(real a) { return BY_PRECISION(fabsf, fabs)(a); }
HOT real lower(real a, real b) { return a < b ? a : b; }
HOT real higher(real a, real b) { return a > b ? a : b; }

/* The multilinear read of one channel, less `base`. It raises `most` to the largest corner. The
 * last axis is blended last, as the node that a sweep has just written is often next along it. */
HOT real read_corners(const Chain *chain, const real *corner, const real *t, real base,
                      real *most) {
    real values[CELL_NODES];
    _Pragma("GCC unroll 32")
    for (int c = 0; c < CELL_NODES; c++) {
        values[c] = corner[to_corner(chain, c)] - base;
        if (most) *most = higher(*most, corner[to_corner(chain, c)]);
    }
    EVERY
    for (int a = 0; a < AXES * INTERPOLATES; a++) {
        _Pragma("GCC unroll 16")
        for (int c = 0; c < CELL_NODES >> (a + 1); c++)
            values[c] = FUSED(t[a], values[2 * c + 1], FUSED(-t[a], values[2 * c], values[2 * c]));
    }
    return values[0];
}

/* The equation J = paid + (1 - leaving) J of a node's cost J. */
typedef struct {
    real paid, leaving;
} Equation;

/* A node that never leaves itself, and is not discounted, has no finite cost. */
HOT real solution_of(Equation equation) {
    return equation.leaving > 0 ? equation.paid * (1 / equation.leaving) : INFINITY;
}

/* Of the draws of one expectation, at a CLEAR node. */
HOT Equation clear_equation(const Chain *chain, const Move *moves, const ptrdiff_t draws) {
    real paid = -0.0;
    real kept = -0.0;
    real leaving = -0.0;
    for (const Move *move = moves; move < moves + draws; move++) {
        real others = read_corners(chain, chain->layer + move->corner, move->t, 0, NULL);
        paid += FUSED(move->discount, others, move->stage);
        kept += move->discount;
        leaving += move->discount * move->away;
    }
    return (Equation){paid, leaving + (1 - kept)};
}

HOT real clear_cost(const Chain *chain, const Move *move, const int is_plain) {
    const ptrdiff_t replies = is_plain ? 1 : chain->replies;
    real least = INFINITY;
    for (const Move *stop = move + chain->controls * replies; move < stop; move += replies) {
        real worst = -INFINITY;
        if (is_plain) worst = clear_equation(chain, move, 1).paid * move->gain;
        for (ptrdiff_t reply = 0; reply < replies && !is_plain; reply += chain->draws)
            worst = higher(worst, solution_of(clear_equation(chain, move + reply, chain->draws)));
        least = lower(worst, least);
    }
    return least;
}
