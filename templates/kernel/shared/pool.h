/* POSIX threads that share out the boxes of each layer, so that OpenMP is not needed.
 *
 * Between layers the helpers poll for a moment before they sleep: waking a thread takes as long as
 * a step of a small problem.
 */
#pragma once
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>
#include "mirror.h"
#include "reports.h"

typedef int (*Work)(const Setup *, const Task *, Report *);

typedef struct Pool Pool;

/* One thread. What it writes for each box lies apart from what the others read, as a cache line can
 * take as long to pass between two processors as a small box takes to compute. */
typedef struct {
    _Alignas(128) Pool *pool;
    ptrdiff_t number, looked,
        untold; /* in this round: the boxes that it has looked at, and done but not counted */
    long long round, reported;
    Report report; /* on its boxes of the round `reported` */
    pthread_t thread;
} Seat;

struct Pool {
    const Setup *setup;
    const ptrdiff_t
        *boxes; /* the start and the stop of each of `count` boxes, which tile `whole` */
    const ptrdiff_t *
        *sources; /* of the last boxes, which are copies: see mirror.h. NULL for the others */
    ptrdiff_t count, computed, seated, helpers;
    ptrdiff_t *lanes; /* those of the boxes before each one, if every row fills whole vectors */
    Work work;
    Task whole;
    Seat *seats; /* the caller's, and then the helpers' */
    atomic_llong
        *taken; /* the last round in which each box was, so a late helper takes no stale one */
    atomic_llong round;
    atomic_int failed, is_closed;
    _Alignas(128) atomic_llong done;
};

static void rest(long long idle) {
    if (idle < 2000)
        sched_yield();
    else
        nanosleep(&(struct timespec){0, idle < 4000 ? 100000 : 2000000}, NULL);
}

/* A thread has the same share of `count` boxes in every round, and so finds them in its cache. Then
 * it helps with the others, from their far end. */
static ptrdiff_t box_in_turn(const Seat *seat, ptrdiff_t turn, ptrdiff_t count) {
    ptrdiff_t first = seat->number * count / seat->pool->seated;
    ptrdiff_t stop = (seat->number + 1) * count / seat->pool->seated;
    return first + turn < stop ? first + turn : (stop + count - 1 - turn) % count;
}

static int claim(Pool *pool, ptrdiff_t box, long long round) {
    long long last = round - 1;
    return pool->taken[box] == last &&
           atomic_compare_exchange_strong(pool->taken + box, &last, round);
}

/* Returns -1 if no box is waiting. */
static ptrdiff_t next_box(Seat *seat) {
    Pool *pool = seat->pool;
    long long round = pool->round;
    if (seat->round != round) {
        seat->round = round;
        seat->looked = 0;
    }
    while (round && seat->looked < pool->count) {
        ptrdiff_t turn = seat->looked++;
        ptrdiff_t computed = pool->computed;
        ptrdiff_t box = turn < computed
                            ? box_in_turn(seat, turn, computed)
                            : computed + box_in_turn(seat, turn - computed, pool->count - computed);
        if (claim(pool, box, round)) return box;
    }
    return -1;
}

static void tell_done(Seat *seat) {
    if (seat->untold) seat->pool->done += seat->untold;
    seat->untold = 0;
}

static Task task_of(const Pool *pool, ptrdiff_t box) {
    Task task = pool->whole;
    ptrdiff_t offset = 0;
    task.lanes_before = pool->lanes[box];
    task.part = box;
    task.parts = pool->computed;
    if (task.convolution) return task;
    for (int a = 0; a < AXES; a++) {
        task.start[a] = pool->boxes[2 * box * AXES + a];
        task.stop[a] = pool->boxes[(2 * box + 1) * AXES + a];
        offset += (task.start[a] - pool->whole.start[a]) * task.out_stride[a];
    }
    if (task.out) task.out = (char *)task.out + offset * task.entry_size;
    if (task.own) task.own = (const char *)task.own + offset * task.entry_size;
    return task;
}

/* Make the copies again, in a layer that has been changed. */
static MAY_BE_UNUSED void copy_images(const Pool *pool, void *layer) {
    for (ptrdiff_t box = pool->computed; box < pool->count; box++) {
        Task task = task_of(pool, box);
        copy_box(&pool->whole, &task, layer, pool->sources[box]);
    }
}

/* Returns 0 if no box is waiting. */
static int take_box(Pool *pool, ptrdiff_t thread) {
    Seat *seat = pool->seats + thread;
    ptrdiff_t i = next_box(seat);
    if (i < 0 || pool->sources[i]) tell_done(seat);
    if (i < 0) return 0;
    Task task = task_of(pool, i);
    /* A task need not look for what its thread has already found. */
    Report report = {.can_flip = seat->reported == seat->round && seat->report.can_flip};
    if (pool->sources[i]) {
        /* Copies come last in every thread's turn, so all that one waits for is under way. */
        for (long long idle = 0; pool->done < pool->computed; idle++)
            rest(idle);
        if (task.out) copy_box(&pool->whole, &task, pool->whole.out, pool->sources[i]);
    } else if (!pool->work(pool->setup, &task, &report)) {
        pool->failed = 1;
    }
    if (seat->reported != seat->round) {
        seat->reported = seat->round;
        seat->report = report;
    } else {
        add_report(&seat->report, &report);
    }
    seat->untold++;
    return 1;
}

static void *help(void *argument) {
    Seat *seat = argument;
    Pool *pool = seat->pool;
    for (long long idle = 0; !pool->is_closed; idle++)
        if (take_box(pool, seat->number))
            idle = 0;
        else
            rest(idle);
    return NULL;
}

/* Linux may start a thread on its parent's processor, and leave it there for as long as a small
 * solve takes. So it starts on any other one, and is then free to move. */
static int start_helper(Seat *seat) {
#ifdef __GLIBC__
    cpu_set_t allowed, others;
    pthread_attr_t attributes;
    int own = sched_getcpu();
    if (own >= 0 && !sched_getaffinity(0, sizeof allowed, &allowed) &&
        !pthread_attr_init(&attributes)) {
        others = allowed;
        CPU_CLR(own, &others);
        int failed = pthread_attr_setaffinity_np(&attributes, sizeof others, &others) ||
                     pthread_create(&seat->thread, &attributes, help, seat);
        pthread_attr_destroy(&attributes);
        if (!failed) {
            pthread_setaffinity_np(seat->thread, sizeof allowed, &allowed);
            return 1;
        }
    }
#endif
    return !pthread_create(&seat->thread, NULL, help, seat);
}

static void free_pool(Pool *pool) {
    pool->is_closed = 1;
    while (pool->helpers)
        pthread_join(pool->seats[pool->helpers--].thread, NULL);
    free(pool->seats);
    free(pool->lanes);
    free((void *)pool->taken);
    free(pool);
}

static ptrdiff_t lanes_of(const ptrdiff_t *start, const ptrdiff_t *stop) {
    ptrdiff_t lanes = (stop[LAST] - start[LAST] + MOST_LANES - 1) / MOST_LANES * MOST_LANES;
    for (int a = 0; a < LAST; a++)
        lanes *= stop[a] - start[a];
    return lanes;
}

static ptrdiff_t lanes_in(const Pool *pool) { return pool->lanes[pool->computed]; }

/* NULL if there is no memory. If the system gives fewer threads than asked for, work just takes
 * longer. */
static Pool *new_pool(const Setup *setup, const ptrdiff_t *boxes, const ptrdiff_t **sources,
                      ptrdiff_t count, ptrdiff_t threads) {
    Pool *pool;
    if (posix_memalign((void **)&pool, _Alignof(Pool), sizeof(Pool))) return NULL;
    memset(pool, 0, sizeof(Pool));
    pool->setup = setup;
    pool->boxes = boxes;
    pool->sources = sources;
    pool->count = count;
    while (pool->computed < count && !sources[pool->computed])
        pool->computed++;
    pool->seated = threads < count ? threads : count;
    pool->taken = calloc(count, sizeof(atomic_llong));
    pool->lanes = calloc(count + 1, sizeof(ptrdiff_t));
    if (posix_memalign((void **)&pool->seats, _Alignof(Seat), pool->seated * sizeof(Seat)))
        pool->seats = NULL;
    if (!pool->taken || !pool->lanes || !pool->seats) {
        free_pool(pool);
        return NULL;
    }
    for (ptrdiff_t i = 0; i < count; i++) {
        pool->lanes[i + 1] =
            pool->lanes[i] + lanes_of(boxes + 2 * i * AXES, boxes + (2 * i + 1) * AXES);
    }
    for (ptrdiff_t i = 0; i < pool->seated; i++)
        pool->seats[i] = (Seat){pool, i};
    for (Seat *seat = pool->seats + 1; seat < pool->seats + pool->seated; seat++, pool->helpers++)
        if (!start_helper(seat)) break;
    return pool;
}

static void issue(Pool *pool, Work work, const Task *whole) {
    pool->work = work;
    pool->whole = *whole;
    pool->done = 0;
    pool->round++;
}

/* As far as the caller can tell from its own boxes. */
static double share_done(Pool *pool) {
    return fmin((double)pool->seats->looked * (pool->helpers + 1) / pool->count, 1);
}

/* Drop the boxes that are waiting, and wait for those under way. Returns 0 if one had no memory. */
static int finish(Pool *pool) {
    while (next_box(pool->seats) >= 0)
        pool->seats->untold++;
    tell_done(pool->seats);
    for (long long idle = 0; pool->done < pool->count; idle++)
        rest(idle);
    return !pool->failed;
}

static void combine_reports(const Pool *pool, Report *all) {
    memset(all, 0, sizeof *all);
    for (const Seat *seat = pool->seats; seat <= pool->seats + pool->helpers; seat++)
        if (seat->reported == pool->round) add_report(all, &seat->report);
}
