/* A dry run of the backup that fills the table of moves.h. It watches, and so meets every pair. */
#pragma once
#include "lookup.h"
#include "moves.h"

#define CAN_RECORD (COSTS && STENCIL < 4 && !ADDS_NOISE && !PEAK)

INLINE int records(const Backup *s) { return CAN_RECORD && s->task->stations; }

INLINE ptrdiff_t node_at(const Backup *s, Place place) {
    ptrdiff_t node = 0;
    UNROLLED
    for (int a = 0; a < AXES; a++)
        node += index_of(s, place, a) * s->setup->axes[a].stride;
    return node;
}

INLINE Station *station_at(const Backup *s, ptrdiff_t node) {
    ptrdiff_t size = station_bytes(s->setup, s->task->choices != NULL);
    return (Station *)((char *)s->task->stations + node * size);
}

/* The table is to have only the controls that were chosen. */
INLINE int follows_choices(const Backup *s) { return records(s) && s->task->choices; }

INLINE void load_choices(const Backup *s, Nodes *nodes, const Place *place) {
    vec chosen = load_some((const real *)s->task->choices + place->at, place->live);
    nodes->choice = choose(first_lanes(place->live), chosen, splat(-1));
}

INLINE unsigned lanes_choosing(const Backup *s, int vector, ptrdiff_t control) {
    return bits(equal(s->strip.nodes[vector].choice, splat(control)));
}

INLINE unsigned vectors_choosing(const Backup *s, ptrdiff_t control) {
    unsigned vectors = 0;
    for (int vector = 0; vector < s->strip.width; vector++)
        vectors |= (unsigned)any(lanes_choosing(s, vector, control)) << vector;
    return vectors;
}

/* A Move in each lane. */
typedef struct {
    unsigned_ints corner;
    vec t[AXES], away, gain;
    mask is_beyond;
} Moves;

INLINE void add_axis(const Backup *s, Moves *moves, int a, vec index, vec cell, vec t, vec past) {
    vec off = choose(equal(cell, index), t, choose(equal(cell + 1, index), 1 - t, splat(1)));
    moves->corner += (unsigned_ints)to_ints(cell) * s->rulers[a].stride * ENTRY;
    moves->away = madd(1 - moves->away, off, moves->away);
    moves->t[a] = s->has_rules ? t + past : t;
    moves->is_beyond |= below(splat(0), v_abs(past));
}

INLINE Moves moves_to(const Backup *s, Place place, const Plane *plane, const Landing *landing) {
    Moves moves = {{0}};
    UNROLLED
    for (int a = 0; a < PLANE_AXES; a++) {
        add_axis(s, &moves, a, splat(index_of(s, place, a)), splat(plane->cell[a]),
                 splat(plane->weight[a]), splat(plane->past[a]));
    }
    UNROLLED
    for (int a = PLANE_AXES; a < AXES; a++) {
        const Ruler *r = s->rulers + a;
        vec position = landing->placed[a - PLANE_AXES];
        if (SHIFTS && !s->shape.is_uneven) position = wrap(r, position);
        vec clamped = clamp(r, position);
        vec lanes = a == LAST ? from_ints(lane_numbers(0)) : splat(0);
        add_axis(s, &moves, a, splat(index_of(s, place, a)) + lanes, cell_of(clamped),
                 INTERPOLATES ? weight_at(r, clamped) : splat(0), past_edge(r, position));
    }
    return moves;
}

/* A move that cannot happen ends the play, and breaks no constraint. */
INLINE Move lane_move(const Backup *s, const Moves *moves, const Step *step, real chance,
                      int lane) {
    Move move = {moves->corner[lane], .away = moves->away[lane]};
    move.stage = chance * step->stage[lane];
    move.discount = chance * step->discount[lane];
    move.gain = moves->gain[lane];
    UNROLLED
    for (int a = 0; a < AXES; a++)
        move.t[a] = moves->t[a][lane];
#if CONSTRAINED
    move.passage = step->passage[lane];
    if (s->has_rules && bits(moves->is_beyond) >> lane & 1) move.corner = beyond(move.corner);
    if (step->arrival[lane] <= 0 || !chance) {
        real arrived = s->setup->depth ? -s->setup->depth : step->arrival[lane];
        move = (Move){ENDS, .stage = move.stage, .passage = chance ? arrived : -INFINITY};
    }
#endif
    return move;
}

RARE void record_moves(Backup *s, ptrdiff_t pair, int vector, const Landing *landing, Step step) {
    Place place = place_of(s, vector);
    ptrdiff_t control = pair / REPLIES;
    unsigned recorded = follows_choices(s) ? lanes_choosing(s, vector, control) : place.live;
    char *first = (char *)station_at(s, node_at(s, place));
    ptrdiff_t size = station_bytes(s->setup, s->task->choices != NULL);
    const Plane *planes = plane_of(s, pair);
    /* The formulas of a pair that is not admissible may be undefined. */
    step.stage = choose(is_finite(step.stage), step.stage, splat(0));
    step.discount = choose(is_finite(step.discount), step.discount, splat(0));
    for (ptrdiff_t i = 0; i < DISTURBANCE_ROWS / REPLIES; i++) {
        ptrdiff_t reply = AVERAGES ? i : pair % REPLIES;
        ptrdiff_t slot = (s->task->choices ? 0 : control) * DISTURBANCE_ROWS + reply;
        Moves moves = moves_to(s, place, planes + i, landing);
        moves.gain = 1 / madd(step.discount, moves.away, 1 - step.discount);
        real chance = EXPECTATION ? s->setup->probabilities[reply] : 1;
        if (AVERAGES) chance *= *placing(s, reply, PLANE_AXES, WEIGHT);
        for (unsigned lanes = recorded; lanes; lanes &= lanes - 1) {
            int lane = __builtin_ctz(lanes);
            Station *station = (Station *)(first + lane * size);
            station->situation = CONSTRAINED ? BOUNDED : CLEAR;
            station->moves[slot] = lane_move(s, &moves, &step, chance, lane);
        }
    }
}
