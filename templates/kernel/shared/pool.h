/* POSIX threads that share out the boxes of each layer, so that OpenMP is not needed.
 *
 * Between layers the helpers poll for a moment before they sleep: waking a thread takes as long as a
 * step of a small problem.
 */
#pragma once
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>
#include "mirror.h"

typedef int (*Work)(const Setup *, const Task *, Report *);

typedef struct {
    const Setup *setup;
    const ptrdiff_t *boxes; /* the start and the stop of each of `count` boxes, which tile `whole` */
    const ptrdiff_t **sources; /* of the last boxes, which are copies: see mirror.h. NULL for the others */
    ptrdiff_t count, computed, helpers;
    Work work;
    Task whole;
    Report *reports;
    pthread_t *threads;
    /* Ticket t stands for box t % count. Tickets are never reused, so a late helper takes no stale one. */
    atomic_llong issued, taken, done;
    atomic_int failed, is_closed;
} Pool;

static void rest(long long idle) {
    if (idle < 2000) sched_yield();
    else nanosleep(&(struct timespec){0, idle < 4000 ? 100000 : 2000000}, NULL);
}

/* Returns 0 if no box is waiting. */
static int take_box(Pool *pool) {
    long long ticket = pool->taken;
    do {
        if (ticket >= pool->issued) return 0;
    } while (!atomic_compare_exchange_weak(&pool->taken, &ticket, ticket + 1));
    ptrdiff_t i = ticket % pool->count, offset = 0;
    Task task = pool->whole;
    for (int a = 0; a < AXES; a++) {
        task.start[a] = pool->boxes[2 * i * AXES + a], task.stop[a] = pool->boxes[(2 * i + 1) * AXES + a];
        offset += (task.start[a] - pool->whole.start[a]) * task.out_stride[a];
    }
    if (task.out) task.out = (char *)task.out + offset * task.entry_size;
    memset(pool->reports + i, 0, sizeof(Report));
    if (pool->sources[i]) {
        /* Tickets are taken in order, so all that a copy waits for is under way. */
        for (long long idle = 0; pool->done < ticket - i + pool->computed; idle++) rest(idle);
        copy_box(pool->setup, &task, pool->whole.out, pool->sources[i]);
    } else if (!pool->work(pool->setup, &task, pool->reports + i)) pool->failed = 1;
    pool->done++;
    return 1;
}

static void *help(void *argument) {
    Pool *pool = argument;
    for (long long idle = 0; !pool->is_closed; idle++) {
        if (take_box(pool)) idle = 0;
        else rest(idle);
    }
    return NULL;
}

static void free_pool(Pool *pool) {
    pool->is_closed = 1;
    while (pool->helpers) pthread_join(pool->threads[--pool->helpers], NULL);
    free(pool->reports), free(pool->threads), free(pool);
}

/* NULL if there is no memory. If the system gives fewer threads than asked for, work just takes longer. */
static Pool *new_pool(const Setup *setup, const ptrdiff_t *boxes, const ptrdiff_t **sources, ptrdiff_t count, ptrdiff_t threads) {
    Pool *pool = calloc(1, sizeof(Pool));
    if (!pool) return NULL;
    pool->setup = setup, pool->boxes = boxes, pool->sources = sources, pool->count = count;
    while (pool->computed < count && !sources[pool->computed]) pool->computed++;
    pool->reports = calloc(count, sizeof(Report)), pool->threads = calloc(count, sizeof(pthread_t));
    if (!pool->reports || !pool->threads) return free_pool(pool), NULL;
    while (pool->helpers + 1 < (threads < count ? threads : count)) {
        if (pthread_create(pool->threads + pool->helpers, NULL, help, pool)) break;
        pool->helpers++;
    }
    return pool;
}

static void issue(Pool *pool, Work work, const Task *whole) {
    pool->work = work, pool->whole = *whole;
    pool->issued += pool->count;
}

static double share_done(Pool *pool) { return 1 - (double)(pool->issued - pool->done) / pool->count; }

/* Drop the boxes that are waiting, and wait for those under way. Returns 0 if one had no memory. */
static int finish(Pool *pool) {
    pool->done += pool->issued - atomic_exchange(&pool->taken, pool->issued);
    for (long long idle = 0; pool->done < pool->issued; idle++) rest(idle);
    return !pool->failed;
}

static void combine_reports(const Pool *pool, Report *all) {
    *all = pool->reports[0];
    for (const Report *part = pool->reports + 1; part < pool->reports + pool->count; part++) {
        if (!all->undefined) memcpy(all->undefined_at, part->undefined_at, sizeof all->undefined_at);
        if (!all->invalid) memcpy(all->invalid_at, part->invalid_at, sizeof all->invalid_at), all->invalid_pair = part->invalid_pair;
        all->undefined += part->undefined, all->flips += part->flips, all->visited += part->visited;
        all->won += part->won, all->barred += part->barred;
        all->invalid |= part->invalid;
        if (part->change > all->change) all->change = part->change;
        if (part->size > all->size) all->size = part->size;
    }
}
