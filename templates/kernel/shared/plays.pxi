# The audit's plays: the policy against the worst disturbance, on the true dynamics.

cdef enum:
    MOST_LOOKS = 24


cdef inline double draw(Play *play) noexcept nogil:
    """A number from 0 to 1, by a linear congruential generator."""
    play.seed = play.seed * 1664525u + 1013904223u
    return play.seed / 4294967296.0


cdef bint holds(Query *q, const Trial *trial, const double *z, double k, int which, bint wanted) noexcept nogil:
    """One of the sets at z. Within the trial's leeway of it, the `wanted` answer is given."""
    cdef double moved[AXES]
    cdef double truth[4]
    cdef int shift, a
    for shift in range(2 * AXES + 1):
        memcpy(moved, z, sizeof(moved))
        if shift:
            a = (shift - 1) // 2
            if not trial.leeway[a]:
                continue
            moved[q.setup.axes[a].coordinate] += trial.leeway[a] * (1 if shift % 2 else -1)
        into_turn(q.setup, moved)
        truths(q.setup, moved, q.setup.parameters, k, truth)
        if (truth[which] > 0) == wanted:
            return wanted
    return not wanted


cdef void judge(Query *q, const Trial *trial, Play *play, double k, bint is_last) noexcept nogil:
    """End the play if the sets at q.z say so."""
    cdef bint wanted = play.promise == WON
    if CONSTRAINED:
        if holds(q, trial, q.z, k, 0, True) and holds(q, trial, q.z, k, 1, True):
            play.result = WON
        elif not holds(q, trial, q.z, k, 2 * is_last, True):
            play.result = LOST
        elif is_last:
            play.result = WON
    elif not holds(q, trial, q.z, k, is_last and not REACH, wanted):
        play.result = LOST
    elif REACH and holds(q, trial, q.z, k, 1, wanted):
        play.result = WON
    elif is_last:
        play.result = LOST if REACH else WON


cdef bint meets_obstacle(
    Query *q, const double *x, const double *u, const double *w, int looks, double phase, int a, double shift
) noexcept nogil:
    """Whether one substep leaves the allowed set on its way, if it is moved by `shift` along axis a."""
    cdef double there[STATES]
    cdef double z[AXES]
    cdef double truth[4]
    cdef int look
    for look in range(looks):
        substep(q.setup, x, u, w, q.setup.parameters, q.k, (look + phase) / looks, there)
        reduce(there, z)
        z[q.setup.axes[a].coordinate] += shift
        into_turn(q.setup, z)
        truths(q.setup, z, q.setup.parameters, q.k, truth)
        if HAS_GOAL and truth[0] > 0 and truth[1] > 0:
            return False
        if truth[0] <= 0:
            return True
    return False


cdef bint jumps(
    Query *q, const Trial *trial, Play *play, const double *x, const double *u, const double *w, const double *z
) noexcept nogil:
    """Whether the substep from x (at z) to q.z passes through where it may not be. To graze it by
    less than a cell does not count."""
    cdef double farthest = 0
    cdef const Axis *axis
    cdef int a, way
    for a in range(AXES):
        axis = &q.setup.axes[a]
        farthest = fmax(farthest, cells_between(axis, z, q.z) / axis.scale * trial.look_scale[a])
    # One look for each cell of the way, on average.
    if not meets_obstacle(q, x, u, w, <int> fmin(farthest + draw(play), MOST_LOOKS), draw(play), 0, 0):
        return False
    for a in range(AXES):
        axis = &q.setup.axes[a]
        for way in range(-1, 2 if trial.look_scale[a] and q.z[axis.coordinate] != z[axis.coordinate] else -1, 2):
            if not meets_obstacle(q, x, u, w, 8 * MOST_LOOKS, 0.5, a, way / axis.scale):
                return False
    return True


cdef double noisy_reply(Query *q, const Trial *trial, Play *play, const double *u, const double **w) noexcept nogil:
    """The same under noise. Some true draws make the expectation, and the play goes on with one."""
    cdef const Setup *setup = q.setup
    cdef Py_ssize_t i, first = <Py_ssize_t> (draw(play) * trial.reply_count)
    cdef const double *block = trial.replies + (first - first % PLAY_DRAWS) * DISTURBANCES
    cdef double total = 0
    if setup.disturbances > setup.draws:
        outcome(q, u, INFINITY)
        block += q.worst_draws // setup.draws * trial.reply_count * DISTURBANCES
    for i in range(PLAY_DRAWS):
        w[0] = block + (first + 1 + i) % PLAY_DRAWS * DISTURBANCES
        total += pair_value(q, u, w[0], -1)
    return total / PLAY_DRAWS


cdef double reply(Query *q, const Trial *trial, Play *play, const double *u, const double **w) noexcept nogil:
    """Choose the disturbance, and return the control's worst or expected result."""
    cdef double value, bad, margin, tie = 0, most = -INFINITY, result = -INFINITY, worst = -INFINITY, chance = draw(play)
    cdef Py_ssize_t i, j, choice = 0, listed = q.setup.disturbances
    if HAS_NOISE:
        return noisy_reply(q, trial, play, u, w)
    if q.setup.probabilities:
        result = 0
        for i in range(listed):
            value = pair_value(q, u, trial.replies + i * DISTURBANCES, i)
            if q.setup.probabilities[i] * q.pair.chance > 0:
                result += q.setup.probabilities[i] * q.pair.chance * value
                choice = i if chance >= 0 else choice
                chance -= q.setup.probabilities[i] * q.pair.chance
    elif trial.reply_count > 1 or trial.is_cost:
        for i in range(trial.reply_count):
            # Of equally bad ones, each listed one gets its turn.
            j = (i + <Py_ssize_t> (chance * listed)) % listed if i < listed else i
            value = pair_value(q, u, trial.replies + j * DISTURBANCES, j)
            bad = badness(q, value)
            if not trial.is_cost and bad >= worst - tie:
                # Where the value is flat, as it is beyond the grid, the sets show the way.
                own_margin(q.setup, q.pair.z, q.setup.parameters, q.k + 1, &margin)
                if bad > worst + tie or margin > most:
                    worst, tie, most, choice = max(bad, worst), 1e-5 * fabs(bad), margin, j
            elif bad > worst:
                worst, result, choice = bad, value, j
    play.met_unlisted |= choice >= listed
    w[0] = trial.replies + choice * DISTURBANCES
    return result


cdef void take_step(Query *q, const Trial *trial, Play *play, double *x) noexcept nogil:
    """From the state x, which q has entered."""
    cdef double u[CONTROLS + 1]
    cdef double w[DISTURBANCES + 1]
    cdef double start[STATES]
    cdef double z[AXES]
    cdef double truth[4]
    cdef const double *control = q.setup.control_values
    cdef const double *disturbance = NULL
    cdef double expected, margin, past, before = play.value
    cdef int j, face
    cdef unsigned seed = play.seed
    q.k = play.steps
    if not use_step(q, q.k + 1):
        return
    if q.setup.controls > 1 or LIMITS_INPUTS:
        control = policy(q)
    expected = reply(q, trial, play, control, &disturbance) if control else 0
    if q.wanted >= 0:
        play.seed = seed
        return
    play.looks += q.looks
    q.looks = 0
    if not control:
        play.result, play.is_void = LOST, q.faults != 0
        play.gap += 1 - before if CHANCE else 0
        return
    world_control(x, control, u)
    world_disturbance(x, disturbance, w)
    play.steps += 1
    for j in range(SUBSTEPS):
        memcpy(start, x, sizeof(start))
        memcpy(z, q.z, sizeof(z))
        substep(q.setup, start, u, w, q.setup.parameters, q.k, 1, x)
        if not enter_state(q, x) or q.faults:
            play.is_void = True
            return
        if play.promise == WON and jumps(q, trial, play, start, u, w, z):
            play.result = LOST
            play.has_jumped = holds(q, trial, q.z, q.k, 0, True)
        elif HAS_PASSAGE and j < SUBSTEPS - 1:
            judge(q, trial, play, q.k, False)
        if play.result != UNDECIDED:
            break
    play.value = read_state(q, q.z, play.steps, &q.beyond)
    if CHANCE and (q.has_ended or not q.pair.discount or play.steps == trial.horizon):
        play.gap += expected - before
        play.result = LOST if q.pair.stage + q.pair.discount * play.value > 0.5 else WON
        return
    face = face_beyond(q.setup, q.z)
    for j in range(AXES if face >= 0 else 0):
        past = cells_past(&q.setup.axes[j], q.z)
        if past and q.setup.axes[j].faces[past > 0].rule == CLAMP:
            play.sides |= 1u << (2 * j + (past > 0))
    if trial.is_cost:
        play.gap += play.weight * (expected - before)
        play.weight *= q.pair.discount
        if play.steps == trial.horizon and play.result == UNDECIDED:
            truths(q.setup, q.z, q.setup.parameters, play.steps, truth)
            play.gap += play.weight * (0 if truth[1] > 0 else truth[3] - play.value)
    elif face >= 0:
        own_margin(q.setup, q.z, q.setup.parameters, play.steps, &margin)
        play.is_strained |= margin > play.value + 1e-3 * fabs(play.value)
    if not HAS_SETS:
        return
    if CONSTRAINED and play.result == UNDECIDED:
        judge(q, trial, play, play.steps, play.steps == trial.horizon)
    if play.result == UNDECIDED and rule_of(q.setup, face) > CLAMP:
        play.result = WON if play.value <= 0 and not CONSTRAINED else LOST  # as the user has stated
    elif play.result == UNDECIDED and not CONSTRAINED:
        judge(q, trial, play, play.steps, play.steps == trial.horizon)
    play.was_surprised = not CONSTRAINED and play.result == LOST and before <= 0


cdef void go_on(Query *q, const Trial *trial, Play *play, double *x) noexcept nogil:
    cdef double truth[4]
    if play.is_void or play.result != UNDECIDED:
        return
    play.is_void = not enter_state(q, x)
    if CHANCE and not play.steps and not play.is_void:
        truths(q.setup, q.z, q.setup.parameters, 0, truth)
        if truth[0] <= 0 or truth[1] > 0 or trial.horizon == 0:
            play.result = LOST if play.value > 0.5 else WON
    if not play.steps and (CONSTRAINED or not trial.is_cost) and not play.is_void:
        judge(q, trial, play, 0, trial.horizon == 0)
    while play.steps < trial.steps and not play.is_void and play.result == UNDECIDED and q.wanted < 0:
        take_step(q, trial, play, x)
