/* The order in which a search tries the pairs. Neighbouring nodes tend to share their best control,
 * and the reply that refutes each other one.
 *
 * So the agenda has every pair of the last best control, and then the last reply to each other one.
 */
#pragma once
#include "backup.h"

#define OPENING ((ptrdiff_t)DISTURBANCE_ROWS)
#define AGENDA (OPENING + CONTROL_ROWS - 1)
#define PRUNES (!EXPECTATION && !(COSTS && DISTURBANCE_ROWS == 1))

INLINE ptrdiff_t reply_of(size_t pair) { return pair % DISTURBANCE_ROWS; }

/* The pair of the same control with the next disturbance, going around. */
INLINE ptrdiff_t next_reply(size_t pair) { return reply_of(pair + 1) ? pair + 1 : pair + 1 - DISTURBANCE_ROWS; }

/* The last winner opens the next search. */
INLINE void promote_winner(Backup *s) {
    if (__builtin_expect(!s->winner, 1)) return;
    ptrdiff_t pair = s->agenda[s->winner];
    s->agenda[s->winner] = s->agenda[reply_of(pair)];
    for (ptrdiff_t w = 0; w < OPENING; w++) s->agenda[w] = pair - reply_of(pair) + w;
    s->winner = 0;
}
