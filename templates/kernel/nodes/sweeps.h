/* Gauss-Seidel sweeps toward a cost's fixed point: each node is solved for in turn, in place. */
#pragma once
#include "solving.h"
#if CONSTRAINED
#include "solving_constrained.h"
#endif

#define CAN_SWEEP (COSTS && STENCIL < 4)
#define HUGE_COST (real)1e30

static Chain chain_of(const Setup *setup, void *stations, int has_one_control, void *layer) {
    Chain chain = {.setup = setup,
                   .stations = stations,
                   .station_bytes = station_bytes(setup, has_one_control),
                   .layer = layer,
                   .controls = has_one_control ? 1 : setup->controls,
                   .replies = setup->disturbances,
                   .draws = setup->probabilities ? setup->draws : 1};
    for (int c = 0; c < 1 << LAST; c++)
        for (int a = 0; a < LAST; a++)
            chain.rows[c] += (c >> a & 1) * ENTRY * setup->axes[a].stride;
    return chain;
}

HOT Station *station_of(const Chain *chain, ptrdiff_t node) {
    return (Station *)(chain->stations + node * chain->station_bytes);
}

/* Relative to the node's own size, if that is between `least` and `most`. */
HOT real change_of(real value, real old, real least, real most) {
    return size_of(value - old) / lower(higher(higher(size_of(value), size_of(old)), least), most);
}

/* What a sweep has changed so far, and the scales of that. */
typedef struct {
    real change, margin_change, least, most, face_slope;
    ptrdiff_t flips;
} Tally;

HOT void sweep_node(const Chain *chain, Station *station, real *entry, Tally *tally,
                    const int has_margins, const int is_plain) {
    if (station->situation == UNSWEPT) return;
    real old = entry[COST];
    real cost;
#if CONSTRAINED
    if (has_margins) {
        real before = entry[MARGIN];
        real margin = entry[MARGIN] = solved_margin(chain, station, before, is_plain);
        real change = change_of(margin, before, tally->face_slope, INFINITY);
        if (margin <= 0) change *= chain->setup->inner_margin_weight;
        tally->margin_change = higher(tally->margin_change, change);
        if ((margin <= 0) != (before <= 0)) {
            tally->flips++;
            /* What it cost as an infeasible node may be far too low, and would spread. */
            if (margin <= 0) entry[COST] = old = HUGE_COST;
        }
    }
    if (station->situation == BOUNDED) {
        cost = bounded_cost(chain, station, entry);
    } else
#endif
    {
        entry[COST] = 0;
        cost = clear_cost(chain, station->moves, is_plain);
    }
    entry[COST] = cost < INFINITY ? cost : old;
    real change = change_of(entry[COST], old, tally->least, tally->most);
    if (CONSTRAINED && entry[ENTRY - 1] > 0) change *= chain->setup->outer_cost_weight;
    tally->change = higher(tally->change, change);
}

/* The way of a sweep through one row: from `node` by steps of `way`, up to `stop`. */
typedef struct {
    ptrdiff_t node, way, stop;
} Row;

HOT void sweep_nodes(const Chain *shared, Row row, Tally *total, const int has_margins,
                     const int is_plain) {
    const Chain chain = *shared; /* copies, which can stay in registers */
    Tally tally = *total;
    for (ptrdiff_t node = row.node; node != row.stop; node += row.way) {
        sweep_node(&chain, station_of(&chain, node), chain.layer + ENTRY * node, &tally,
                   has_margins, is_plain);
    }
    *total = tally;
}

/* The commonest case has a function to itself: no disturbance, and margins that have settled. */
APART void sweep_plain_row(const Chain *chain, Row row, Tally *tally) {
    sweep_nodes(chain, row, tally, 0, 1);
}

APART void sweep_row(const Chain *chain, Row row, Tally *tally, int has_margins) {
    if (chain->replies > 1 || chain->setup->probabilities)
        sweep_nodes(chain, row, tally, has_margins, 0);
    else if (has_margins)
        sweep_nodes(chain, row, tally, 1, 1);
    else
        sweep_plain_row(chain, row, tally);
}

/* One pass over the layer, downward along axis a if `direction` has bit a. */
static void sweep(const Setup *setup, void *stations, int has_one_control, void *layer,
                  unsigned direction, int has_margins, Report *report) {
    const Chain chain = chain_of(setup, stations, has_one_control, layer);
    Tally tally = {0, 0, setup->least, setup->most, setup->face_slope};
    ptrdiff_t count[AXES] = {0};
    ptrdiff_t none[AXES] = {0};
    ptrdiff_t last[AXES];
    ptrdiff_t way = direction >> LAST & 1 ? -1 : 1;
    if (!CAN_SWEEP) return;
    for (int a = 0; a < AXES; a++)
        last[a] = setup->axes[a].size - 1;
    do {
        ptrdiff_t node = 0;
        for (int a = 0; a < AXES; a++)
            node += (direction >> a & 1 ? last[a] - count[a] : count[a]) * setup->axes[a].stride;
        Row row = {node, way, node + way * setup->axes[LAST].size};
        sweep_row(&chain, row, &tally, CONSTRAINED && has_margins);
    } while (next_index(count, none, last, LAST));
    report->change = tally.change;
    report->margin_change = tally.margin_change;
    report->flips = tally.flips;
}

/* What one backup of the node with its one control gives. */
static real backed_up(const Chain *chain, Station *station, real *entry) {
    real own = entry[COST];
    real worst = -INFINITY;
    for (ptrdiff_t reply = 0; reply < chain->replies; reply += chain->draws) {
        Equation equation;
#if CONSTRAINED
        if (station->situation == BOUNDED) {
            equation = bounded_equation(chain, station->moves + reply, entry);
        } else
#endif
        {
            entry[COST] = 0;
            equation = clear_equation(chain, station->moves + reply, chain->draws);
            entry[COST] = own;
        }
        worst = higher(worst, FUSED(-equation.leaving, own, own) + equation.paid);
    }
    return worst;
}

/* For a table of the controls that a backup chose, as it made `after` from `before`. What the two
 * round differently is added to the stage costs, so that both have the same fixed point. */
static void match_backup(const Setup *setup, void *stations, void *before, void *after) {
    const Chain chain = chain_of(setup, stations, 1, before);
    MAY_BE_UNUSED const Chain next = chain_of(setup, stations, 1, after);
    for (ptrdiff_t node = 0; CAN_SWEEP && node < setup->axes[0].size * setup->axes[0].stride;
         node++) {
        Station *station = station_of(&chain, node);
        real *entry = (real *)after + ENTRY * node;
        real share = CONSTRAINED ? lasting_share(entry[ENTRY - 1], setup->hopeless) : 1;
        if (station->situation == UNSWEPT || !share) continue;
#if CONSTRAINED
        /* The margins of `after` are those that the sweeps will read. */
        solved_margin(&next, station, entry[MARGIN], chain.replies == 1);
#endif
        real gap = entry[COST] / share - backed_up(&chain, station, chain.layer + ENTRY * node);
        for (ptrdiff_t reply = 0; reply < chain.replies; reply += chain.draws)
            station->moves[reply].stage += gap;
    }
}
