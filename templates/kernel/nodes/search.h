/* min_u max_w for a strip, as an alpha-beta search that tries one pair at a time on all its
 * vectors.
 *
 * A read is a long chain of dependent instructions, and those of a strip keep the processor busy.
 * A vector drops out where going on cannot change any of its lanes, so the order has no effect on
 * the result. Neighbouring nodes tend to share their best control, and the reply that refutes each
 * other one. So the search has two turns for each control: one for the vectors that it won in the
 * last strip, and one for the rest. (Not so for shifts, whose lines would be blended twice.) It
 * starts with the reply that last refuted the most.
 */
#pragma once
#if CONSTRAINED
#include "constrained.h"
#else
#include "unconstrained.h"
#endif

/* To leave out vectors, each pair must wait for the one before. For shifts, only a game gains. */
#define CLOSES (!COSTS && (REPLIES > 1 || !SHIFTS || LIMITS_INPUTS))
#define PRUNES (REPLIES > 1 ? !EXPECTATION : CLOSES)

INLINE unsigned control_of(const MinMax *search) { return (size_t)search->pair / REPLIES; }

/* Of equal controls the first counts, where it matters which. */
INLINE int has_favourites(const Backup *s) {
    return PRUNES && !SHIFTS && !CONSTRAINED && CONTROL_ROWS > 1 && !(COSTS && s->task->choices);
}

/* Adds the vector to the strip. A constrained cost has its margin's floor and ceiling. */
INLINE void open_lanes(Backup *s, Nodes *nodes, const Place *place, vec floor, vec ceiling) {
    note_undefined(s, place);
    s->strip.open |=
        (unsigned)(begin_lanes(s, nodes, place, floor, ceiling) & needs_search(s, nodes))
        << s->strip.width++;
    if (follows_choices(s)) load_choices(s, nodes, place);
}

INLINE void begin_search(Backup *s, MinMax *search) {
    *search = (MinMax){.turn = has_favourites(s) ? 0 : CONTROL_ROWS, .chance = splat(1)};
    search->is_plain = !(s->strip.watched || s->has_rules || !is_compact(s));
    search->is_last = CONSTRAINED && s->task->k + 1 == s->setup->horizon;
    if (!s->previous) s->strip.open = 0;
    if (has_favourites(s)) memcpy(s->agenda->favoured, s->agenda->won, sizeof s->agenda->won);
    if (LANDINGS) {
        memset(s->strip.landed, 0, sizeof s->strip.landed);
        memset(s->strip.windows, 0, sizeof s->strip.windows);
    }
}

INLINE int next_nodes(const Backup *s, MinMax *search) {
    if (!search->left) return 0;
    search->vector = __builtin_ctz(search->left);
    search->left &= search->left - 1;
    if (SHIFTS) search->is_plain = !(search->careful >> search->vector & 1);
    search->nodes = s->strip.nodes + (unsigned)search->vector;
    return 1;
}

/* The current vector has landed, and meets the pair. */
INLINE void meet(Backup *s, MinMax *search, const Step *step, int windows) {
    Nodes *nodes = search->nodes;
    Outcome outcome = pair_outcome(s, search, step, nodes->landings + search->landing, windows);
    if (REPLIES > 1) {
        outcome = joined((IS_NESTED ? search->tried % DRAWS : search->tried) == 1 ? unopposed()
                                                                                  : nodes->worst,
                         outcome, search->chance);
    }
#if IS_NESTED
    if (search->tried % DRAWS == 0) {
        outcome = *nodes->opposed =
            search->tried == DRAWS ? outcome : worse(*nodes->opposed, outcome);
    }
#endif
    if (PRUNES || REPLIES > 1)
        search->hopes |= (PRUNES ? (unsigned)may_improve(s, nodes, outcome) : 1) << search->vector;
    if (REPLIES > 1 && search->tried < REPLIES) {
        nodes->worst = outcome;
    } else {
        search->open |= (unsigned)take_control(s, nodes, outcome, control_of(search))
                        << search->vector;
    }
}

/* The formulas have put the current vector's `search->step` and `positions`. It lands, and is read
 * later, as two short chains of instructions overlap better than a long one. A shift is read at
 * once. */
INLINE void try_pair(Backup *s, MinMax *search, const vec *positions) {
    Nodes *nodes = search->nodes;
    const Step *step = &search->step;
    unsigned bit = 1u << search->vector;
    if (LIMITS_INPUTS && !(s->strip.watched & bit) &&
        !may_improve(s, nodes, least_outcome(s, search, step))) {
        search->open |= bit;
        search->working ^= bit;
        return;
    }
    if (MEMO_BY_NODE && !s->computes) prefetch_memo(s, search);
    land(s, search, positions);
    if (!search->is_plain && __builtin_expect(s->strip.watched & bit, 0)) {
        unsigned unwatched =
            idle_lanes(nodes) | (HAS_PASSAGE ? bits(at_most(step->admissible, splat(0))) : 0);
        if (s->task->watch && needs_a_look(s, search)) {
            watch_landing(s, search->pair, search->vector, nodes->landings + search->landing,
                          step->stage, unwatched);
        }
        if (records(s))
            record_moves(s, search->pair, search->vector, nodes->landings + search->landing, *step);
        if (!s->previous) return;
    }
    if (SHIFTS) return meet(s, search, step, windows_of(s, search));
    if (COSTS) nodes->step.stage = step->stage;
    if (DISCOUNT_VARIES) nodes->step.discount = step->discount;
    if (HAS_PASSAGE) {
        nodes->step.passage = step->passage;
        nodes->step.arrival = step->arrival;
    }
}

INLINE void meet_all(Backup *s, MinMax *search, int windows) {
    for (search->left = search->working; next_nodes(s, search);) {
        Step step = search->nodes->step;
        if (!DISCOUNT_VARIES) step.discount = search->step.discount;
        meet(s, search, &step, windows);
    }
}

/* Each way of reading has its own copy of the loop. */
INLINE void read_landings(Backup *s, MinMax *search) {
#if LANDINGS
    s->strip.landed[search->landing] |= search->working;
    search->windows = s->strip.windows[search->landing] |= search->windows;
#endif
    if (SHIFTS || !s->previous) return;
    int windows = windows_of(s, search);
    if (windows > 1)
        meet_all(s, search, windows);
    else if (windows)
        meet_all(s, search, 1);
    else
        meet_all(s, search, 0);
}

/* What the last pair has shown. */
INLINE void end_pair(Backup *s, MinMax *search) {
    Agenda *agenda = s->agenda;
    unsigned control = control_of(search);
    unsigned hopes = search->hopes;
    int refuted = __builtin_popcount(search->working & ~hopes);
    if (PRUNES && REPLIES > 1 && refuted > search->most_refuted) {
        search->most_refuted = refuted;
        agenda->retorts[control] = (size_t)search->pair % REPLIES;
    }
    if (search->tried == REPLIES && CLOSES) s->strip.open &= search->open;
    if (search->tried == REPLIES && has_favourites(s) && hopes)
        for (unsigned u = 0; u < CONTROL_ROOM; u++)
            agenda->won[u] = u == control ? agenda->won[u] | hopes : agenda->won[u] & ~hopes;
    search->working &= hopes | s->strip.watched;
}

/* Returns 0 if every control has had its turns. */
INLINE int next_control(const Backup *s, MinMax *search) {
    unsigned vectors = s->strip.open | s->strip.watched;
    while (vectors && search->turn < 2 * CONTROL_ROWS) {
        ptrdiff_t turn = search->turn++;
        ptrdiff_t u = turn < CONTROL_ROWS ? turn : turn - CONTROL_ROWS;
        search->working =
            vectors & (turn < CONTROL_ROWS ? s->agenda->favoured[u] : ~s->agenda->favoured[u]);
        if (follows_choices(s)) search->working = vectors_choosing(s, u);
        if (!search->working) continue;
        search->pair = u * REPLIES + (PRUNES && REPLIES > 1 ? s->agenda->retorts[u] : 0);
        search->tried = 1;
        search->most_refuted = 0;
        return 1;
    }
    return 0;
}

/* Sets the pair to try, and the vectors to try it on. Returns 0 when the strip is done. */
INLINE int next_pair(Backup *s, MinMax *search, Line *line) {
    if (search->tried) {
        read_landings(s, search);
        end_pair(s, search);
    }
    if (REPLIES > 1 && search->working && search->tried < REPLIES) {
        search->pair += (size_t)(search->pair + 1) % REPLIES ? 1 : 1 - REPLIES;
        search->tried++;
    } else if (!next_control(s, search)) {
        return 0;
    }
    if (EXPECTATION && REPLIES > 1)
        search->chance = splat(s->setup->probabilities[(size_t)search->pair % REPLIES]);
    search->left = search->working;
    search->hopes = 0;
    search->open = ~search->working;
#if LANDINGS
    search->landing = s->agenda->landing_of[search->pair];
#endif
    if (MEMO_BY_NODE && s->memo) search->memo = strip_memo(s, search->pair);
    search->windows = 0;
    aim(s, search, line);
    return 1;
}
