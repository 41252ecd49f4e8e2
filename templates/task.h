/* What a kernel is told and what it tells. Axes are in memory order throughout. */
#pragma once
#include <stddef.h>
#include <string.h>

enum { CLAMP, SAFE, UNSAFE };

typedef struct {
    int coordinate;      /* which reduced coordinate this axis is */
    int periodic;
    double lo, scale;    /* the first node, and the cells in a unit of length */
    double span;
    double period;       /* the length of a turn, or 0; an angle has one on any axis */
    double slack;        /* a position this near a node, in cells, is taken to be on it */
    ptrdiff_t cells;     /* there is one more edge than cells, on a periodic axis too */
    ptrdiff_t size;      /* of the layer along this axis */
    ptrdiff_t stride;
    const double *edges;
} Axis;

/* Input pairs `first` + u disturbances + w of the table of inputs. */
typedef struct { ptrdiff_t first, controls, disturbances; } Game;

typedef struct {
    Axis axes[AXES];
    const double *parameters, *control_values, *disturbance_values, *probabilities;
    ptrdiff_t controls, disturbances;
    int outside;
    double unit;         /* the size of a margin that is just on one side of zero */
    double diameter;     /* and of one that is far on one side */
    double cap;
    const double *boxes; /* for cells: the ends of each input, for each of `pairs` pairs */
    const double *parameter_boxes;
    ptrdiff_t pairs;
    Game to_win, to_lose;
} Setup;

/* The box from `start` to `stop` of one layer. Without `out`, only `marks` is filled. */
typedef struct {
    ptrdiff_t start[AXES], stop[AXES], out_stride[AXES];
    double k;
    const void *previous, *older;
    void *out;
    int watch;           /* look at every successor, and report the bad ones */
    unsigned char *marks;
    ptrdiff_t block[AXES];
} Task;

typedef struct {
    ptrdiff_t undefined, undefined_at[AXES];
    int invalid;
    ptrdiff_t invalid_at[AXES], invalid_pair;
    /* Bit 2 a is the low face of axis a, and bit 2 a + 1 the high one. */
    unsigned crossed, wins, loses;
    ptrdiff_t flips, visited;
    double change, size;
} Report;

/* Step `index` through the box from `first` to `last`, in its first `axes` axes. */
static inline int next_index(ptrdiff_t *index, const ptrdiff_t *first, const ptrdiff_t *last, int axes) {
    for (int a = axes - 1; a >= 0; a--) {
        if (++index[a] <= last[a]) return 1;
        index[a] = first[a];
    }
    return 0;
}

/* Record that the box is read. Each block of the layer has, for each axis, a flag for each index. */
static __attribute__((unused)) void mark(
    const Setup *setup, const Task *task, const ptrdiff_t *first, const ptrdiff_t *last
) {
    ptrdiff_t from[AXES], to[AXES], block[AXES], flags = 0;
    for (int a = 0; a < AXES; a++) {
        block[a] = from[a] = first[a] / task->block[a];
        to[a] = last[a] / task->block[a];
        flags += task->block[a];
    }
    do {
        ptrdiff_t number = 0;
        for (int a = 0; a < AXES; a++)
            number = number * ((setup->axes[a].size - 1) / task->block[a] + 1) + block[a];
        unsigned char *row = task->marks + number * flags;
        for (int a = 0; a < AXES; row += task->block[a++]) {
            ptrdiff_t lo = first[a] - block[a] * task->block[a], hi = last[a] - block[a] * task->block[a];
            if (lo < 0) lo = 0;
            if (hi >= task->block[a]) hi = task->block[a] - 1;
            memset(row + lo, 1, hi - lo + 1);
        }
    } while (next_index(block, from, to, AXES));
}
