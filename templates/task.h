/* What a kernel is told and what it tells. Axes are in memory order throughout. */
#pragma once
#include <math.h>
#include <stddef.h>
#include <string.h>

enum { CLAMP, SAFE, UNSAFE };

/* A set's boundary that lies along a face of the grid. On it the margin is `level` at the face, and
 * it changes by `slope` for each cell beyond. There is no wall where the slope is 0. */
typedef struct { double level, slope; } Wall;

/* How one comparison enters a margin: see margins.py. */
typedef struct { double gain, sink, lift; } Shape;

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
    ptrdiff_t margin_stride;
    Wall walls[2][2];    /* by side; the one that rises, then the one that falls */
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
    double least, most;  /* a node's change is measured against its own size, kept between these */
    const Shape *shapes;
    ptrdiff_t margin_size;
    int has_walls;
    int is_shaped;       /* margins do not place the boundary between nodes, so queries test the sets */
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
    const void *margins; /* two tables that take the place of the sets' own margins, or NULL */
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
    ptrdiff_t won, barred; /* nodes that are won, and those where no step could make them so */
    double change, size;
} Report;

/* Clamping would hide what lies behind a wall, so there the value goes on as the margin does.
 * `edge` is the value at the face, and `past` how many cells beyond it each axis is. */
static inline double past_walls(const Setup *setup, const double *past, double edge, double value) {
    const double depth = 16; /* in cells; without a limit there would be no fixed point */
    int has_risen = 0;
    for (int a = 0; a < AXES; a++) {
        const Wall *rises = setup->axes[a].walls[past[a] > 0], *falls = rises + 1;
        double cells = fabs(past[a]);
        if (!cells) continue;
        if (rises->slope && edge >= rises->level - rises->slope / 64 && (edge > 0 || !falls->slope)) {
            double risen = fmin(edge + rises->slope * cells, fmax(edge, rises->slope * depth));
            value = fmax(value, risen), has_risen = 1;
        } else if (falls->slope && edge <= falls->level - falls->slope / 64 && setup->outside != UNSAFE && !has_risen) {
            value = fmin(value, fmax(edge + falls->slope * cells, fmin(edge, falls->slope * depth)));
        }
    }
    return value;
}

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
