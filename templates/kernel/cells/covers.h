/* The covers of a word's cells, found once and then read in every step, for all its cells at a
 * time.
 *
 * Under one pair of inputs, neighbouring cells mostly have one cover that shifts along with them.
 * Such a *run* of cells is tested with a few shifts of the words in the cover's rows.
 *
 * A task's memo is the count of the bytes in use, then where each word's table starts, then those.
 */
#pragma once
#include <stdlib.h>
#include "cells.h"

typedef struct {
    uint32_t cells; /* a bit for each of the word's */
    int32_t
        first[AXES]; /* along the last axis, less the cell's place in its word unless `is_alone` */
    int32_t more[AXES];  /* last - first */
    uint8_t wins, loses; /* NEVER, ALWAYS or IF_COVERED */
    uint8_t is_alone;    /* one cell, whose cover goes around the last axis or is a word long */
    uint8_t is_last;     /* of its pair's runs */
} Run;

typedef struct {
    uint32_t inside, outside, at_goal, off_goal; /* the cells of which that is proved */
    Cover all; /* of all runs. It is `empty` if none reads the layer, and `unknown` if too wide. */
    ptrdiff_t to_lose; /* the first run of that game */
    Run runs[];
} Word;

ptrdiff_t memo_bytes(const Setup *setup, ptrdiff_t lanes) {
    double words = setup->axes[0].size * setup->axes[0].stride;
    return setup->horizon < 3
               ? 0
               : lower(8 + words * (16 + sizeof(Word) + setup->pairs * WORD * sizeof(Run)), 1e18);
}

static inline const Word *tabled_word(const Task *task, ptrdiff_t at) {
    ptrdiff_t start = task->memo && task->previous ? ((const ptrdiff_t *)task->memo)[1 + at] : 0;
    return start ? (const Word *)((const char *)task->memo + start) : NULL;
}

static inline int outlook(const Cover *cover, const Interval *box, int verdict) {
    int passage = by_passage(box, verdict);
    return passage == IF_COVERED ? by_faces(cover, verdict) : passage;
}

/* The run of cell i alone. Its cover goes into `all`. */
static inline Run run_of(const Setup *setup, const Cover *cover, const Interval *box, int i,
                         Cover *all) {
    Run run = {.wins = outlook(cover, box, WON), .loses = outlook(cover, box, LOST)};
    if (run.wins != IF_COVERED && run.loses != IF_COVERED) return run;
    for (int a = 0; a < AXES; a++) {
        run.first[a] = cover->first[a];
        run.more[a] = cover->last[a] - cover->first[a];
        if (all->empty || cover->first[a] < all->first[a]) all->first[a] = cover->first[a];
        if (all->empty || cover->last[a] > all->last[a]) all->last[a] = cover->last[a];
    }
    all->empty = 0;
    run.is_alone = run.first[LAST] < 0 || cover->last[LAST] >= setup->axes[LAST].cells ||
                   run.more[LAST] >= WORD;
    if (!run.is_alone) run.first[LAST] -= i;
    return run;
}

static inline int is_alike(const Run *a, const Run *b) {
    int differs = (a->wins ^ b->wins) | (a->loses ^ b->loses) | b->is_alone;
    for (int i = 0; i < AXES; i++)
        differs |= (a->first[i] ^ b->first[i]) | (a->more[i] ^ b->more[i]);
    return !differs;
}

/* One pair's runs so far, and its last cell's box with that box's cover along the outer axes. */
typedef struct {
    Interval box[AXES];
    Cover outer;
    int count;
    Run runs[WORD];
} Draft;

static inline void cover_anew(const Setup *setup, const Interval *box, Draft *draft, Cover *cover) {
    int is_same = draft->count > 0;
    for (int a = 0; a < LAST; a++) {
        int i = setup->axes[a].coordinate;
        is_same &= box[i].lo == draft->box[i].lo && box[i].hi == draft->box[i].hi;
    }
    if (!is_same) {
        memcpy(draft->box, box, sizeof draft->box);
        memset(&draft->outer, 0, sizeof(Cover));
        for (int a = 0; a < LAST; a++)
            cover_axis(setup, box, &draft->outer, a);
    }
    *cover = draft->outer;
    cover_axis(setup, box, cover, LAST);
}

static void draft_runs(Proof *s, ptrdiff_t word, Word *head, Draft *drafts) {
    const Axis *axis = s->setup->axes + LAST;
    Interval whole[STEP_BOXES];
    /* A flow remembers what it meets from the whole word, which can spare its cells the test.
     */
    for (ptrdiff_t pair = 0; FLOWS && pair < s->pairs; pair++)
        enclose_loosely(s, s->table + pair * s->slots, whole);
    s->is_word = 0;
    for (int i = 0; i < WORD && word * WORD + i < axis->cells; i++) {
        Interval allowed, goal, box[STEP_BOXES];
        s->z[axis->coordinate] = cells_from(axis, word * WORD + i, word * WORD + i + 1);
        enter(s, AXES);
        enclose_sets(s, 0, &allowed, &goal);
        head->inside |= (uint32_t)(allowed.lo > 0) << i;
        head->outside |= (uint32_t)(allowed.hi <= 0) << i;
        head->at_goal |= (uint32_t)(goal.lo > 0) << i;
        head->off_goal |= (uint32_t)(goal.hi <= 0) << i;
        if (allowed.hi <= 0 || (allowed.lo > 0 && goal.lo > 0)) continue;
        for (ptrdiff_t pair = 0; pair < s->pairs; pair++) {
            Cover cover;
            enclose(s, s->table + pair * s->slots, box);
            Draft *draft = drafts + pair;
            cover_anew(s->setup, box, draft, &cover);
            Run run = run_of(s->setup, &cover, box, i, &head->all);
            Run *next = draft->runs + draft->count;
            if (!draft->count || run.is_alone || !is_alike(&run, next - 1)) {
                *next++ = run;
                draft->count++;
            }
            next[-1].cells |= 1u << i;
        }
    }
}

/* NULL if there is no room. `s` has entered the word's row. */
static const Word *table_word(Proof *s, const Task *task, ptrdiff_t at, ptrdiff_t word) {
    ptrdiff_t *used = task->memo;
    ptrdiff_t total = 0;
    ptrdiff_t rows = 1;
    if (!used || __atomic_load_n(used, __ATOMIC_RELAXED) >= task->memo_size) return NULL;
    Draft *drafts = malloc(s->pairs * sizeof(Draft));
    if (!drafts) return NULL;
    for (ptrdiff_t pair = 0; pair < s->pairs; pair++)
        drafts[pair].count = 0;
    Word head = {.all.empty = 1};
    Word *tabled = NULL;
    draft_runs(s, word, &head, drafts);
    for (ptrdiff_t pair = 0; pair < s->pairs; pair++) {
        if (pair == s->setup->to_lose.first) head.to_lose = total;
        total += drafts[pair].count;
    }
    for (int a = 0; a < LAST; a++)
        rows *= head.all.last[a] - head.all.first[a] + 1;
    head.all.unknown = rows > 4 * total;
    ptrdiff_t size = (sizeof head + total * sizeof(Run) + 7) / 8 * 8;
    ptrdiff_t start = __atomic_fetch_add(used, size, __ATOMIC_RELAXED);
    if (start + size <= task->memo_size) {
        tabled = memcpy((char *)task->memo + start, &head, sizeof head);
        Run *to = tabled->runs;
        for (ptrdiff_t pair = 0; pair < s->pairs && total; pair++) {
            memcpy(to, drafts[pair].runs, drafts[pair].count * sizeof(Run));
            to += drafts[pair].count;
            to[-1].is_last = 1;
        }
        used[1 + at] = start;
    }
    free(drafts);
    return tabled;
}

static uint64_t read_alone(const Setup *setup, const uint64_t *layer, const Run *run) {
    Cover cover;
    uint64_t found = 0;
    for (int a = 0; a < AXES; a++) {
        cover.first[a] = run->first[a];
        cover.last[a] = run->first[a] + run->more[a];
    }
    for (int verdict = WON; verdict <= LOST; verdict += LOST - WON) {
        found |=
            is_clear(setup, layer, NULL, bit_of(verdict), &cover) * bit_of(verdict) * run->cells;
    }
    return found;
}

/* A word of verdicts: for each cell, that which all of its cover has. */
static inline uint64_t read_run(const Setup *setup, const uint64_t *layer, const Run *run) {
    if (run->is_alone) return read_alone(setup, layer, run);
    const Axis *axes = setup->axes;
    ptrdiff_t index[AXES], first[AXES], last[AXES], at[3];
    int word = (run->first[LAST] + WORD) / WORD - 1;
    int skipped = run->first[LAST] - word * WORD;
    /* No cell of the run needs a word that is beyond the row. */
    for (int j = 0; j < 3; j++)
        at[j] = word + j < 0 ? 0 : word + j < axes[LAST].size ? word + j : axes[LAST].size - 1;
    for (int a = 0; a < LAST; a++) {
        index[a] = first[a] = run->first[a];
        last[a] = first[a] + run->more[a];
    }
    uint64_t low = ~(uint64_t)0;
    uint64_t middle = low;
    uint64_t high = low;
    do {
        const uint64_t *row = layer;
        for (int a = 0; a < LAST; a++)
            row += on_grid(axes + a, index[a]) * axes[a].stride;
        low &= row[at[0]];
        middle &= row[at[1]];
        high &= row[at[2]];
    } while (next_index(index, first, last, LAST));
    uint64_t found = 0;
    for (int half = 0; half < 2 * WORD; half += WORD) {
        uint64_t bits = ((uint32_t)(low >> half) | middle >> half << WORD) >> skipped;
        uint64_t all = bits |= high >> half << WORD << (WORD - skipped);
        for (int shift = 1; shift <= run->more[LAST]; shift++)
            all &= bits >> shift;
        found |= (uint64_t)(uint32_t)all << half;
    }
    return found;
}

/* The verdicts that one pair of inputs gives the `wanted` bits. It moves `*runs` on to the next
 * pair. */
static inline uint64_t read_pair(const Setup *setup, const uint64_t *layer, const Run **runs,
                                 uint64_t wanted) {
    uint64_t found = 0;
    const Run *run;
    do {
        run = (*runs)++;
        uint64_t cells = run->cells;
        uint64_t lost = cells << WORD;
        uint64_t open =
            ((run->wins == IF_COVERED) * cells | (run->loses == IF_COVERED) * lost) & wanted;
        found |= (run->wins == ALWAYS) * cells | (run->loses == ALWAYS) * lost;
        if (open) found |= read_run(setup, layer, run) & open;
    } while (!run->is_last);
    return found;
}

/* Of the `wanted` bits, the wins that some control forces and the losses that none escapes. */
static uint64_t play_game(const Setup *setup, const uint64_t *layer, Game game, const Run *runs,
                          uint64_t wanted) {
    uint32_t to_win = wanted;
    uint32_t lost = wanted >> WORD;
    for (ptrdiff_t u = 0; u < game.controls && (to_win || lost); u++) {
        uint32_t wins = to_win;
        uint32_t escapes = lost;
        for (ptrdiff_t w = 0; w < game.disturbances; w++) {
            uint64_t found = read_pair(setup, layer, &runs, wins | (uint64_t)escapes << WORD);
            wins &= found;
            escapes &= ~(found >> WORD);
        }
        to_win &= ~wins;
        lost &= ~escapes;
    }
    return ((uint32_t)wanted & ~to_win) | (uint64_t)lost << WORD;
}

static uint64_t decide_by_table(const Setup *setup, const Task *task, const Word *word,
                                uint64_t last, Report *report) {
    const Cover *all = &word->all;
    uint64_t both = bit_of(WON) | bit_of(LOST);
    uint64_t settled = (word->inside & word->at_goal) | (uint64_t)word->outside << WORD;
    uint64_t to_win = word->inside & ~word->at_goal;
    uint64_t to_lose = (uint64_t)(word->off_goal & ~word->outside) << WORD;
    if (task->older) {
        /* The layers of Reach only gain wins and shed losses, and those of Stay the reverse. */
        uint64_t kept =
            !task->is_monotone ? 0 : last & (REACH ? UINT32_MAX : ~(uint64_t)UINT32_MAX);
        uint64_t gone =
            !task->is_monotone ? 0 : ~last & (REACH ? ~(uint64_t)UINT32_MAX : UINT32_MAX);
        settled |= kept;
        to_win &= ~(kept | gone | kept >> WORD);
        to_lose &= ~(kept | gone | kept << WORD);
        if (!(to_win | to_lose)) return settled;
        if (all->empty ||
            (!all->unknown && is_clear(setup, task->previous, task->older, both, all))) {
            return last;
        }
    }
    report->visited += __builtin_popcount(to_win | to_lose >> WORD);
    int is_one_game = !setup->to_lose.first;
    uint64_t found =
        play_game(setup, task->previous, setup->to_win, word->runs, to_win | is_one_game * to_lose);
    if (!is_one_game) {
        found |=
            play_game(setup, task->previous, setup->to_lose, word->runs + word->to_lose, to_lose);
    }
    return settled | (found & ~(found << WORD));
}
