# A proof for one state, by searching its own game tree until the cells decide each branch.

cdef extern from "cells.h" nogil:
    bint is_ruled_beyond(const Setup *, const Interval *box)
    int promise_of(const Setup *, const uint64_t *layer, const Interval *box)

cdef enum:
    MOST_NODES = 50000  # of one state's tree
    UNSEARCHED = 3
    SURE = 1000000  # the promise of a win


cdef struct Tree:
    Proof proof
    Py_ssize_t nodes, control
    double k  # of its root
    Py_ssize_t forced  # the only control that the root may take, or -1
    bint is_split  # the root lies astride a seam


cdef struct Branch:
    Interval box[STEP_BOXES]
    int verdict, promise


cdef void look_up(const Setup *setup, const void *layer, Branch *branch) noexcept nogil:
    if leads_to(setup, layer, branch.box, WON):
        branch.verdict, branch.promise = WON, SURE
    elif leads_to(setup, layer, branch.box, LOST):
        branch.verdict, branch.promise = LOST, -SURE
    else:
        branch.verdict, branch.promise = UNSEARCHED, promise_of(setup, <const uint64_t *> layer, branch.box)


cdef Branch *worst_reply(Branch *replies, Py_ssize_t count, int passed) noexcept nogil:
    """The least promising one whose verdict is not among the bits `passed`; or NULL."""
    cdef Branch *worst = NULL
    cdef Py_ssize_t w
    for w in range(count):
        if not passed >> replies[w].verdict & 1 and (not worst or replies[w].promise < worst.promise):
            worst = replies + w
    return worst


cdef int follow(Tree *tree, const void **layers, Branch *branch, double k, Py_ssize_t left) noexcept nogil:
    """The verdict of one pair of inputs, which leads to step k."""
    if branch.verdict == UNSEARCHED:
        branch.verdict = search_turns(tree, layers, branch.box, 0, k, left)
        if branch.verdict != UNDECIDED and by_passage(branch.box, branch.verdict) != IF_COVERED:
            branch.verdict = UNDECIDED
    branch.promise = branch.promise if branch.verdict == UNDECIDED else SURE if branch.verdict == WON else -SURE
    return branch.verdict


cdef int search_turns(Tree *tree, const void **layers, const Interval *box, int first, double k, Py_ssize_t left) noexcept nogil:
    """Formulas are read in the grid's own turn, so a box astride its seam is two boxes."""
    cdef const Axis *axis
    cdef Interval z[AXES]
    cdef Interval x
    cdef int a, verdict, other
    memcpy(z, box, sizeof(z))
    for a in range(first, AXES):
        axis = &tree.proof.setup.axes[a]
        if axis.period:
            x = z[axis.coordinate]
            x = z[axis.coordinate] = i_sub(x, i_mul(point(floor((x.hi - axis.turn) / axis.period)), turn_of(axis)))
            if not x.hi - x.lo < axis.period / 2:
                return UNDECIDED
            if x.lo < axis.turn:
                z[axis.coordinate] = i_add(span(x.lo, axis.turn), turn_of(axis))
                verdict = search_turns(tree, layers, z, a + 1, k, left)
                z[axis.coordinate] = span(axis.turn, max(x.hi, axis.turn))
                other = search_turns(tree, layers, z, a + 1, k, left) if verdict != UNDECIDED else verdict
                tree.is_split |= k == tree.k
                return verdict if other == verdict else UNDECIDED
    return search_from(tree, layers, z, k, left)


cdef int search_from(Tree *tree, const void **layers, const Interval *z, double k, Py_ssize_t left) noexcept nogil:
    """`layers` starts with that of step k."""
    cdef Proof *s = &tree.proof
    cdef bint final = k == s.setup.horizon
    cdef Interval allowed, goal
    cdef Branch *branches
    cdef Py_ssize_t i, control = -1
    cdef int verdict = UNDECIDED
    tree.nodes += 1
    if tree.nodes > MOST_NODES or is_ruled_beyond(s.setup, z):
        return UNDECIDED
    memcpy(s.z, z, sizeof(s.z))
    s.k = k
    for i in range(AXES + 1):
        enter(s, i)
    enclose_sets(s, final, &allowed, &goal)
    if allowed.hi <= 0 or (final and goal.hi <= 0):
        return LOST
    if allowed.lo > 0 and goal.lo > 0:
        return WON
    branches = <Branch *> malloc(s.pairs * sizeof(Branch)) if left and not final else NULL
    if not branches:
        return UNDECIDED
    for i in range(s.pairs):
        enclose(s, s.table + i * s.slots, branches[i].box)
        look_up(s.setup, layers[1], branches + i)
    if allowed.lo > 0:
        control = control_that_wins(tree, layers + 1, branches, k + 1, left - 1, tree.forced if k == tree.k else -1)
    if control >= 0:
        verdict = WON
    elif goal.hi <= 0 and each_control_loses(tree, layers + 1, branches, k + 1, left - 1):
        verdict = LOST
    free(branches)
    tree.control = control
    return verdict


cdef Py_ssize_t control_that_wins(Tree *tree, const void **layers, Branch *branches, double k, Py_ssize_t left, Py_ssize_t only) noexcept nogil:
    """It always follows the worst open reply to the control that looks best."""
    cdef Game game = tree.proof.setup.to_win
    cdef Py_ssize_t u
    cdef Branch *replies
    cdef Branch *reply
    cdef Branch *chosen
    while True:
        chosen = NULL
        for u in range(game.controls):
            replies = branches + game.first + u * game.disturbances
            if (only >= 0 and u != only) or worst_reply(replies, game.disturbances, 1 << WON | 1 << UNSEARCHED):
                continue
            reply = worst_reply(replies, game.disturbances, 1 << WON)
            if not reply:
                return u
            if not chosen or reply.promise > chosen.promise:
                chosen = reply
        if not chosen:
            return -1
        follow(tree, layers, chosen, k, left)


cdef bint each_control_loses(Tree *tree, const void **layers, Branch *branches, double k, Py_ssize_t left) noexcept nogil:
    cdef Game game = tree.proof.setup.to_lose
    cdef Py_ssize_t u
    cdef Branch *reply
    for u in range(game.controls):
        while True:
            reply = worst_reply(branches + game.first + u * game.disturbances, game.disturbances, 1 << WON | 1 << UNDECIDED)
            if not reply:
                return False
            if follow(tree, layers, reply, k, left) == LOST:
                break
    return True


cdef int search_root(Tree *tree, const void **layers, const Interval *box, Py_ssize_t left) noexcept nogil:
    """A state astride a seam is won only by one control that serves on both sides."""
    cdef Py_ssize_t u, first
    cdef int verdict
    tree.control, tree.forced, tree.is_split = -1, -1, False
    verdict = search_turns(tree, layers, box, 0, tree.k, left)
    if verdict != WON or not tree.is_split:
        return verdict
    first = max(tree.control, 0)
    for u in range(tree.proof.setup.to_win.controls):
        tree.forced = (first + u) % tree.proof.setup.to_win.controls
        if search_turns(tree, layers, box, 0, tree.k, left) == WON:
            tree.control = tree.forced
            return WON
    return UNDECIDED


cdef void search_ahead(Query *q, Py_ssize_t depth, double *out) noexcept nogil:
    """The verdict, and then the control that a win starts with. q.layers has those from q.k on."""
    cdef Tree tree
    cdef Interval box[AXES]
    cdef int verdict = UNDECIDED
    # With no horizon, only the shortest proof keeps a policy for Reach from putting off its arrival.
    cdef Py_ssize_t left = 1 if REACH and q.setup.horizon > 1e29 else depth
    tree.nodes, tree.control, tree.k = 0, -1, q.k
    if begin_proof(&tree.proof, q.setup, NULL, q.k, q.setup.pairs):
        enclose_reduced(q.x, box)
        while verdict == UNDECIDED and left <= max(depth, 1) and tree.nodes <= MOST_NODES:
            verdict = search_root(&tree, q.layers.at, box, min(left, depth))
            left += 1
        free(tree.proof.table)
    out[0] = verdict
    for left in range(CONTROLS):
        out[1 + left] = NAN
    if verdict == WON and tree.control >= 0:
        world_control(q.x, q.setup.control_values + tree.control * CONTROLS, out + 1)
