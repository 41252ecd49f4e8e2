/* A step of the ODE's own flow: where it ends, and which sets it meets on its way.
 *
 * The rates read only some of the states. The others are integrated from 0, and their start is then
 * added as an `offset`. So cells that differ only in those share one flow.
 */
#pragma once
#include "cells.h"
#include "flow.h"

#define FINEST_LOOK (TICKS / LOOKS)

/* x times a number from 0 to 1. The room is for the rounding, which is quicker than to find it. */
static inline Interval share_of(Interval x, double share) {
    if (!size_of(x)) return x;
    return ends(share * x.lo - ulp(x.lo), share * x.hi + ulp(x.hi));
}

/* State i at a share of one piece. It is near the chord, as the rates have only so wide a range. */
static inline Interval within_piece(const Flow *flow, int piece, int i, double share) {
    Interval first = flow->at[piece][i];
    Interval last = flow->at[piece + 1][i];
    Interval moved = flow->moved[piece][i];
    if (share == 0 || share == 1 || !size_of(moved)) return share == 1 ? last : first;
    Interval chord = i_add(share_of(first, 1 - share), share_of(last, share));
    Interval sag = share_of(i_sub(moved, moved), share * (1 - share));
    return i_meet(i_add(first, share_of(moved, share)), i_add(chord, sag));
}

/* Bound the states from one tick to another. Shares of a piece are exact, as all is by halves. */
static void during(const Flow *flow, int from, int to, Interval *box) {
    int is_first = 1;
    for (int i = 0; i < STATES; i++)
        box[i] = UNKNOWN;
    if (to > flow->ticks[flow->pieces]) return;
    for (int piece = 0; piece < flow->pieces; piece++) {
        int begun = flow->ticks[piece];
        int ended = flow->ticks[piece + 1];
        if (from < to ? ended <= from : ended < from) continue;
        double early = from <= begun ? 0 : (double)(from - begun) / (ended - begun);
        double late = to >= ended ? 1 : (double)(to - begun) / (ended - begun);
        for (int i = 0; i < STATES; i++) {
            Interval x = within_piece(flow, piece, i, early);
            if (early < late) {
                Interval moved = hull(point(0), share_of(flow->moved[piece][i], late - early));
                x = i_meet(i_add(x, moved), i_sub(within_piece(flow, piece, i, late), moved));
            }
            box[i] = is_first ? x : hull(box[i], x);
        }
        if (to <= ended) return;
        is_first = 0;
    }
}

/* The same for one of the looks, which is an instant or a part that halving has made. */
static const Interval *box_of(Flow *flow, int from, int to) {
    int look = (from < to ? from + to : 2 * TICKS + from) / FINEST_LOOK % KEPT_LOOKS;
    if (KEPT_LOOKS == 1 || !flow->has_look[look]) during(flow, from, to, flow->looks[look]);
    flow->has_look[look] = 1;
    return flow->looks[look];
}

/* The truths of the allowed set and the goal. What lies beyond an unsafe face is not allowed. */
static void look_at(const Proof *s, const Interval *box, const Interval *offset, Interval *truths) {
    Interval x[STATES], z[AXES];
    for (int i = 0; i < STATES; i++)
        x[i] = s->is_read[i] ? box[i] : i_add(box[i], offset[i]);
    enclose_frame(s, NULL, x, z);
    enclose_truths(s, NULL, z, truths);
    if (any_unknown(x, STATES) || any_unknown(z, AXES)) truths[0] = UNKNOWN;
    if (s->setup->outside == CLAMP || s->setup->outside == SAFE) return;
    Cover cover;
    find_cover(s->setup, z, &cover);
    if (cover.empty >> UNSAFE & 1)
        truths[0] = point(0);
    else if (cover.beyond >> UNSAFE & 1)
        truths[0] = span(0, truths[0].hi);
}

/* Whether half of the time would have a much smaller box than the whole has. */
static int is_worth_halving(Flow *flow, int from, int to, const Interval *offset) {
    Interval box[STATES];
    if (to - from <= FINEST_LOOK || from >= flow->ticks[flow->pieces]) return 0;
    memcpy(box, box_of(flow, from, to), sizeof box);
    const Interval *instant = box_of(flow, from, from);
    for (int i = 0; i < STATES; i++) {
        double least = instant[i].hi - instant[i].lo;
        double gain = box[i].hi - box[i].lo - least;
        if (!(gain <= (least + offset[i].hi - offset[i].lo) / 4)) return 1;
    }
    return 0;
}

static inline int is_over(const Passing *so_far) {
    return so_far->has_arrived || so_far->is_broken || (so_far->may_arrive && !so_far->is_allowed);
}

/* Whether the step ends astride the allowed set's boundary, and meets no goal. It cannot be won
 * then, and a closer look would seldom show that it is lost. */
static int ends_badly(const Proof *s, Flow *flow, const Interval *offset, Interval goal) {
    Interval truths[2];
    if (!(goal.hi <= 0) || flow->ticks[flow->pieces] < TICKS) return 0;
    look_at(s, flow->end.box, offset, truths);
    return truths[0].lo == 0 && truths[0].hi > 0;
}

/* Go on from one tick to another. The sets of a step do not hold at its very end, so no verdict
 * rests on that instant alone. */
static void pass_through(const Proof *s, Flow *flow, const Interval *offset, int from, int to,
                         Passing *so_far) {
    Interval truths[2];
    if (is_over(so_far)) return;
    look_at(s, box_of(flow, from, to), offset, truths);
    int is_allowed = truths[0].lo > 0;
    int is_broken = truths[0].hi <= 0;
    int is_clear = is_broken || (is_allowed && (truths[1].lo > 0 || truths[1].hi <= 0));
    if (!is_clear && is_worth_halving(flow, from, to, offset) &&
        !(to - from == TICKS && ends_badly(s, flow, offset, truths[1]))) {
        int middle = (from + to) / 2;
        pass_through(s, flow, offset, from, middle, so_far);
        if (!so_far->is_allowed || so_far->may_arrive)
            pass_through(s, flow, offset, middle, middle, so_far);
        pass_through(s, flow, offset, middle, to, so_far);
        return;
    }
    so_far->is_allowed &= is_allowed;
    so_far->has_arrived = so_far->is_allowed && truths[1].lo > 0;
    so_far->is_broken = is_broken;
    so_far->may_arrive |= !is_broken && !(truths[1].hi <= 0);
}

/* What the solutions meet within the step. If that is settled for a word, it is for its cells. */
static Passing passing_of(const Proof *s, Flow *flow, const Interval *offset) {
    Passing all = {1, 0, 0, 0};
    int is_known = 1;
    for (int i = 0; i < STATES; i++)
        is_known &= offset[i].lo >= flow->word[i].lo && offset[i].hi <= flow->word[i].hi;
    if (is_known) return flow->of_word;
    pass_through(s, flow, offset, 0, TICKS, &all);
    if (s->is_word && (all.has_arrived || (!all.may_arrive && (all.is_allowed || all.is_broken)))) {
        memcpy(flow->word, offset, sizeof flow->word);
        flow->of_word = all;
    }
    return all;
}

/* The row's flow from the cell s->z. It fills the offset, and then the admissibility and dt. */
static Flow *flow_from(const Proof *s, const Interval *row, Interval *offset) {
    Flow *flow = flow_in((Interval *)row);
    Interval start[STATES];
    enclose_start(s, row, s->z, offset);
    for (int i = 0; i < STATES; i++) {
        start[i] = s->is_read[i] ? offset[i] : point(0);
        if (s->is_read[i]) offset[i] = point(0);
    }
    if (flow->pieces < 0 || flow->k != s->k || memcmp(start, flow->at[0], sizeof start)) {
        memcpy(flow->at[0], start, sizeof start);
        memset(flow->has_look, 0, sizeof flow->has_look);
        flow->k = s->k;
        flow->word[0] = UNKNOWN;
        integrate(s, row, offset[STATES + 1], flow);
    }
    return flow;
}

/* Narrow the reduced successor by the mean value form of rho, which sees the zonotope's shape. */
static void narrow_in_frame(const Proof *s, const Flow *flow, const Interval *offset, Interval *z) {
    Interval centre[STATES], around_all[STATES], image[AXES], slopes[AXES * STATES + 1];
    Zonotope set;
    memcpy(&set, &flow->end, offsetof(Zonotope, generators) + flow->end.count * sizeof set.centre);
    for (int i = 0; i < STATES; i++) {
        Interval moved = i_add(point(set.centre[i]), offset[i]);
        centre[i] = i_mid(moved);
        double radius = radius_about(moved, set.centre[i] = centre[i].lo);
        set.error[i] += radius;
        set.radius[i] += radius;
        set.box[i] = i_add(set.box[i], offset[i]);
        around_all[i] = hull(set.box[i], centre[i]);
    }
    enclose_frame_slopes(s, NULL, around_all, slopes);
    if (!(slopes[AXES * STATES].hi <= 0)) return;
    enclose_frame(s, NULL, centre, image);
    map_zonotope(&set, image, slopes, AXES);
    for (int i = 0; i < AXES; i++)
        z[i] = i_meet(z[i], range_of(&set, i));
}

static void enclose_step(Proof *s, const Interval *row, Interval *box, int is_tight) {
    Interval offset[STATES + 2], end[STATES];
    Flow *flow = flow_from(s, row, offset);
    Passing all = passing_of(s, flow, offset);
    box[PASSAGE] = i_select(offset[STATES], span(all.is_allowed, !all.is_broken), point(0));
    box[ARRIVAL] = i_select(offset[STATES], span(all.has_arrived, all.may_arrive), point(0));
    if (flow->ticks[flow->pieces] < TICKS) {
        for (int i = 0; i < AXES; i++)
            box[i] = UNKNOWN;
        return;
    }
    for (int i = 0; i < STATES; i++)
        end[i] = s->is_read[i] ? flow->end.box[i] : i_add(flow->end.box[i], offset[i]);
    enclose_frame(s, NULL, end, box);
    if (is_tight && s->has_frame && !is_over(&all)) narrow_in_frame(s, flow, offset, box);
}

FORMULA void enclose(Proof *s, const Interval *row, Interval *box) { enclose_step(s, row, box, 1); }

/* A word's box holds those of its cells only if they all have the same flow. */
FORMULA void enclose_loosely(Proof *s, const Interval *row, Interval *box) {
    for (int i = 0; i < STEP_BOXES; i++)
        box[i] = UNKNOWN;
    if (!s->is_word || s->shares_flows) enclose_step(s, row, box, 0);
}
