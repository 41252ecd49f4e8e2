/* POSIX threads that share out the tasks of each step, so that OpenMP is not needed.
 *
 * Between steps the helpers poll for a moment before they sleep: waking a thread takes as long as a
 * step of a small problem.
 */
#pragma once
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <time.h>
#include "task.h"

typedef int (*Work)(const Setup *, const Task *, Report *);

/* Ticket t stands for task t % count. Tickets are never reused, so a late helper takes no stale one. */
typedef struct {
    const Setup *setup;
    Work work;
    Task *tasks;
    Report *reports;
    ptrdiff_t count, helpers;
    pthread_t *threads;
    atomic_llong issued, taken, done;
    atomic_int failed, dismissed;
} Shift;

static void rest(long long idle) {
    if (idle < 2000) sched_yield();
    else nanosleep(&(struct timespec){0, idle < 4000 ? 100000 : 2000000}, NULL);
}

/* Returns 0 if no task is waiting. */
static int take_task(Shift *shift) {
    long long ticket = shift->taken;
    do if (ticket >= shift->issued) return 0;
    while (!atomic_compare_exchange_weak(&shift->taken, &ticket, ticket + 1));
    ptrdiff_t i = ticket % shift->count;
    memset(shift->reports + i, 0, sizeof(Report));
    if (!shift->work(shift->setup, shift->tasks + i, shift->reports + i)) shift->failed = 1;
    shift->done++;
    return 1;
}

static void *help(void *argument) {
    Shift *shift = argument;
    for (long long idle = 0; !shift->dismissed; idle++) {
        if (take_task(shift)) idle = 0;
        else rest(idle);
    }
    return NULL;
}

/* If the system gives fewer threads than asked for, the work just takes longer. */
static void hire(Shift *shift, ptrdiff_t helpers) {
    while (shift->helpers < helpers && !pthread_create(shift->threads + shift->helpers, NULL, help, shift))
        shift->helpers++;
}

static void dismiss(Shift *shift) {
    shift->dismissed = 1;
    while (shift->helpers) pthread_join(shift->threads[--shift->helpers], NULL);
}

static void issue(Shift *shift) { shift->issued += shift->count; }
static double share_done(Shift *shift) { return 1 - (double)(shift->issued - shift->done) / shift->count; }

/* Drop the tasks that are waiting, and wait for those under way. Returns 0 if one had no memory. */
static int finish(Shift *shift) {
    shift->done += shift->issued - atomic_exchange(&shift->taken, shift->issued);
    for (long long idle = 0; shift->done < shift->issued; idle++) rest(idle);
    return !shift->failed;
}

static Report combined_report(const Shift *shift) {
    Report all = shift->reports[0];
    for (const Report *part = shift->reports + 1; part < shift->reports + shift->count; part++) {
        if (!all.undefined) memcpy(all.undefined_at, part->undefined_at, sizeof all.undefined_at);
        if (!all.invalid) memcpy(all.invalid_at, part->invalid_at, sizeof all.invalid_at), all.invalid_pair = part->invalid_pair;
        all.undefined += part->undefined, all.flips += part->flips, all.visited += part->visited;
        all.won += part->won, all.barred += part->barred;
        all.invalid |= part->invalid, all.crossed |= part->crossed, all.wins |= part->wins, all.loses |= part->loses;
        if (part->change > all.change) all.change = part->change;
        if (part->size > all.size) all.size = part->size;
    }
    return all;
}
