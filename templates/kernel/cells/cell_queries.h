/* The queries of a kernel on cells. They repeat the backup's proof around the state. */
#pragma once
#include "cells.h"
#include "answers.h"

#if FLOWS
#include "tube.h"
#endif

#define AT_ONCE (FLOWS ? 1 : 8) /* pairs, which bounds the stack */
#ifndef PROOF_ROOM
#define PROOF_ROOM (AT_ONCE * s.slots + s.registers + 1)
#endif

static double value_at(Query *q) {
    Interval box[AXES];
    enclose_reduced(q->x, box);
    return verdict_on(q->setup, q->layer, box, &q->beyond);
}

/* Whether one control of the game to win does so from all of s->z. With `u`, that one takes its
 * place. */
static int wins_region(Proof *s, ptrdiff_t control, const double *u) {
    const ptrdiff_t replies = s->setup->to_win.disturbances;
    for (ptrdiff_t first = 0; first < replies; first += AT_ONCE) {
        s->pairs = least(replies - first, AT_ONCE);
        for (ptrdiff_t pair = 0; pair < s->pairs; pair++) {
            Interval *row = s->table + pair * s->slots;
            begin_row(row, s->setup, control * replies + first + pair);
            for (int i = 0; i < CONTROLS && u; i++)
                row[i] = point(u[i]);
        }
        for (int depth = 0; depth <= AXES; depth++)
            enter(s, depth);
        for (ptrdiff_t pair = 0; pair < s->pairs; pair++)
            if (!lands(s, pair, WON)) return 0;
    }
    return 1;
}

/* The first control that is proved to win, or -1; among `u` alone, if it is given. */
static ptrdiff_t repeat_proof(const Query *q, const double *u) {
    Proof s;
    describe(&s);
    Interval box[AXES], room[PROOF_ROOM];
    s.setup = q->setup;
    s.layer = q->layer;
    s.k = q->k;
    s.is_word = 0;
    s.table = room;
    s.r = room + AT_ONCE * s.slots;
    enclose_reduced(q->x, box);
    for (int n = 0, exists; (exists = region_around(q->setup, box, n, s.z)) >= 0; n++) {
        for (ptrdiff_t control = 0; exists && control < (u ? 1 : q->setup->to_win.controls);
             control++) {
            if (wins_region(&s, control, u)) return control;
        }
    }
    return -1;
}

static ptrdiff_t proven_control(Query *q) {
    ptrdiff_t own = q->index;
    aim_sooner(q);
    ptrdiff_t found = repeat_proof(q, NULL);
    use_layer(q, own);
    return found;
}

static int wins_with(Query *q, const double *u, double margin) { return repeat_proof(q, u) == 0; }
