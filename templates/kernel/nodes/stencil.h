/* The cubic stencil at one point.
 *
 * To the multilinear value, each axis adds what four-point Lagrange interpolation along it adds to
 * the linear one. That is of fourth order like the full tensor product, on (d + 1) 2^d nodes in
 * place of 4^d. The sum is then kept within the range of the cell's corners, so no read makes a new
 * extreme.
 */
#pragma once
#include "real.h"
#include "task.h"

#define INTERPOLATES (STENCIL > 1)
#define FREE_AXES (AXES - PLANE_AXES)
#define ENTRY                                                                                      \
    (1 + CONSTRAINED) /* the numbers at a node: its value, and a constrained cost's margin */
enum { COST, MARGIN };

#define TERMS(axes) (((axes) + 1) << (axes))

/* The value is the sum of weight times node. The first `corners` of the terms are the cell's. */
typedef struct {
    ptrdiff_t offset;
    double weight;
} Term;
typedef struct {
    int count, corners;
} Terms;

static inline Term term_of(ptrdiff_t offset, double weight) {
    Term term = {offset, weight};
    return term;
}

/* From the lower node of a cell to the node before it, and from its upper node to the one after. */
static inline ptrdiff_t step_before(const Axis *axis, ptrdiff_t cell) {
    return axis->stride * (cell > 0 ? -1 : axis->periodic ? axis->cells - 1 : 0);
}
static inline ptrdiff_t step_after(const Axis *axis, ptrdiff_t cell) {
    return axis->stride * (cell < axis->cells - 1 ? 1 : axis->periodic ? 1 - axis->cells : 0);
}

/* The weights of the second differences at a cell's two ends, where `sag` is t (t - 1) / 6. In the
 * `first` and the `last` cell of an axis, one serves for both. `choose` is a conditional on the
 * kind of number. */
#define BEND_WEIGHTS(choose, zero, t, sag, first, last, lower, upper)                              \
    (lower = choose(first, zero, choose(last, 3 * sag, sag * (2 - t))),                            \
     upper = choose(last, zero, choose(first, 3 * sag, sag * (1 + t))))
#define EITHER(condition, yes, no) ((condition) ? (yes) : (no))
#define NEVER(condition, yes, no) (no)

/* The terms for a point `t` of the way through `cell`, along some axes. Offsets are from the cell.
 */
static MAY_BE_UNUSED Terms cubic_terms(const Axis *axes, int count, const ptrdiff_t *cell,
                                       const double *t, Term *terms) {
    double share[1 << AXES];
    int moving[AXES];
    int bits = 0;
    int n = 1;
    terms[0] = term_of(0, share[0] = 1);
    for (int a = 0; a < count; a++) {
        for (int c = 0; c < n && t[a] == 1; c++)
            terms[c].offset += axes[a].stride;
        if (t[a] == 0 || t[a] == 1) continue;
        for (int c = 0; c < n; c++) {
            terms[c + n] =
                term_of(terms[c].offset + axes[a].stride, share[c + n] = share[c] * t[a]);
            terms[c].weight = share[c] *= 1 - t[a];
        }
        moving[bits++] = a;
        n *= 2;
    }
    int corners = n;
    for (int b = 0; b < bits; b++) {
        int a = moving[b];
        ptrdiff_t before = step_before(axes + a, cell[a]);
        ptrdiff_t after = step_after(axes + a, cell[a]);
        double sag = -t[a] * (1 - t[a]) / 6;
        double lower, upper;
        BEND_WEIGHTS(EITHER, 0, t[a], sag, !before, !after, lower, upper);
        for (int lo = 0; lo < corners; lo++) {
            int hi = lo | 1 << b;
            if (hi == lo) continue;
            double line = share[lo] + share[hi];
            terms[lo].weight += line * (upper - 2 * lower);
            terms[hi].weight += line * (lower - 2 * upper);
            terms[n++] = term_of(terms[lo].offset + before, line * lower);
            terms[n++] = term_of(terms[hi].offset + after, line * upper);
        }
    }
    Terms sum = {n, corners};
    return sum;
}
