"""The numbers that decide results, verdicts and warnings, each with its reason.

Those that only tune speed or memory stand with their code, and so do the limits on a problem.
"""

from fractions import Fraction

# The inputs that are tried.
PIECES_IN_A_MAP = 8  # of an affine input: a map's step is not small, so its ends will not do
LEAST_CURVED_PIECES = 16  # of an input that enters in any other way
MOST_CURVED_PIECES = 128  # however much it bends
CONTROL_SAG = 0.01  # chords follow a formula to this share of its range
DISTURBANCE_SAG = 0.003  # less, as this error is on the unsafe side
COMBINATIONS = 2000  # of all chosen intervals together, to bound the time
SPHERES_IN_A_MAP = 2  # of a Ball, where an Interval has PIECES_IN_A_MAP
CURVED_SPHERES = 8  # and where it has more
BALL_BOXES = 200  # about how many cover a Ball in a proof
SHARE_ROOM = Fraction(1, 10**5)  # by which rounding may put a probability out of range
CONTROL_ROOM = 1e-6  # a filter keeps a listed value that was rounded to float32
NEAREST_LATTICE = 32  # filter(nearest=True): starts between the listed values
NEAREST_STARTS = 4  # the safe starts that it follows
NEAREST_HALVINGS = 16  # toward the proposal, which leave 2e-5 of the way
NEAREST_ROUNDS = 10  # of sliding along the boundary, with several free inputs
NEAREST_WAYS = 8  # the directions that each round tries

# The step in continuous time. Lengths are in cells, and n is the number of cells along an axis.
SUBSTEPS = 4, 16, 64  # the sets are tested after each; more than the first are for stiff rates
MOST_STEP_OPERATIONS = 6000  # of all substeps together, as each is compiled
STABLE_SUBSTEP = 1.5  # times the rates' fastest time constant; Runge-Kutta is unstable from 2.8
FEWEST_STEPS, MOST_STEPS = 8, 100_000  # in a horizon
INPUT_CELLS = 1.2  # times the cube root of n: so far two inputs may take a state apart in one step
INPUT_TURN = 2  # over the root of n: the angle by which an input's effect may turn in one step
DRIFT_CELLS = 1.5  # times the root of n: so far a usual state may move in one step
PATH_CELLS = 0.1  # the largest error of integrating one step
STEP_ERROR = 0.05  # and its usual error, summed over a path across the grid
COST_ERROR = 0.003  # of integrating a step's cost, as a share
MISSED_CELLS = 0.2  # by which a path may enter a set between two tests
FAST_POINTS, FAST_SAMPLES = 2**15, 8  # among which the fastest are sought, and how many are tried
TIME_BINS = 2**16  # of the horizon, in which short events are sought
EVENT_SUBSTEPS = 8  # in the shortest of those, so that its effect is integrated to a few percent
SHORTEST_MOVE = 0.5  # of the fastest state: no trial makes a step shorter
UNRESOLVED_STEP = 5  # times those errors: method="exact" warns if its most substeps leave more
SWITCHING_GAIN = 0.05  # of its reach in a step: it warns if a disturbance gains more by a switch
BRIEF_STEPS = 3  # into which the audit divides a step, so that both players can switch within it

# Noise. A score is a number of standard deviations of a normal law.
FARTHEST_SCORE = 5.0  # of a draw or a stencil: all that lies beyond has the chance 3e-7
RAREST_ATOM = 1e-9  # the tail that is cut from a discrete law with no end
GAP_RATIO = 3  # quantiles that rise so much faster than on either side leap over a gap
MOST_GAPS = 64  # of one law, the ones that matter most: each piece has draws of its own
CELL_PARTS = 16  # along an axis, of a cell on a boundary: what is thinner may be missed
SHARE_POINTS = 2**17  # those parts in all, so that they take no longer than a few steps
OVERSHOOT_BOXES = 2**14  # over which the reach of a step is bounded
MOST_OVERSHOOT = 8  # lengths of an axis: steps that may land farther out take a quadrature
LONGEST_STENCIL = 16  # the same, for a noise that may reach farther and still meet a boundary
MOST_ATOMS = 10_000  # of one law, as each is a row of the search
SPACINGS = (1.5, 1.1, *(0.75, 0.5, 0.35), *(0.25 / 2 ** (i / 2) for i in range(15)))  # of scores
USUAL_SPACING = 0.75  # the widest that gets a risk of 1e-4 to within a tenth
FINE_SPACINGS = 0.25, 0.5  # for a Chance; the usual one is up to 0.01 too low next to a boundary
CHEAP_DRAWS = 350  # the most that those may take
USUAL_DRAWS = 2500  # a quadrature is not refined beyond this, to bound the time
MOST_DRAWS = 40_000  # of the coarsest one
REFERENCE_DRAWS = 6000  # of the quadrature against which the others are tried
DRAW_ERROR = 0.003  # of one step's chance, or as a share of its cost
RISK_ERROR = 0.15  # the same as a share of a small chance
LEAST_RISK = 5e-6  # which counts as at least this: the tails that a quadrature leaves out
DRAW_WARNING = 2.5  # times those errors
DRAW_SAMPLES = 48  # the states at which that is measured
TRIAL_STEPS = 3  # after that one, which stand in for the next layer
HASTE = 1e-9  # a risk for each step toward a target at a fixed point, so that no policy dawdles
HASTE_ROUNDINGS = 4  # and a share of the value, of so many roundings, lest those hide the haste
SMALL_RISK = 1e-3  # of Reach: a smaller one settles to the tolerance of this one

# Proofs and frames. Work is counted and not timed, so that every machine finds the same.
SECOND = 10**6  # in units of work, on a desktop processor
PROOF_WORK = 20 * SECOND  # for one claim
COUNTEREXAMPLE_WORK = 20 * SECOND  # for one claim that has no proof
GROUP_LAW_WORK = 10 * SECOND  # before the law counts as only checked
STRATEGY_WORK = 30 * SECOND  # for the next frame of one strategy
SECTION_WORK = 20 * SECOND  # for a closed form on one cross-section
GLOBAL_WORK = 4 * SECOND  # to find a cross-section that serves every state
MIRROR_WORK = 4 * SECOND  # to guess mirrors
MIRROR_PROOF_WORK = 20 * SECOND  # to prove all the guesses
TIDY_WORK = 5 * SECOND  # to shorten a formula for its reader
SIMPLIFY_SECONDS = 3  # SymPy's simplify cannot be counted
LAST_RESORT_SECONDS = 300  # only a runaway call of SymPy meets it
MOST_CASES = 64  # of listed inputs that a proof goes through one by one
COEFFICIENT_ROUNDING = 2e-14  # some 100 ulps, as NumPy's arithmetic leaves
ATTITUDE_DRIFT = 0.05  # of a squared length in one step of a map, such as Euler's
FRAME_POINTS = 10  # at which a frame's identities are checked
MIRROR_POINTS = 10  # at which a mirror must swap and flip the invariants
NEWTON_STEPS = 24  # at most, as each is compiled
NEWTON_SAMPLES = 300  # the states by which their number is chosen
NEWTON_MISS = Fraction(1, 10**5)  # of the cross-section, as a share; it leaves room for float32
SEARCH_ROUNDS = 4  # in which a counterexample corrects the guessed group
DOMAIN_SAMPLES = 60  # the steps that must stay in a frame's domain

# The check of a whole reduction.
CHECK_STATES = 192  # at which the sets and the last cost are compared
SPLIT_GAMES = 4  # of the check of a split, each with other values of the inputs
CHECK_LEAVES = 2048  # of all game trees together: a few milliseconds
CHECK_TOLERANCE = 1e-6  # values that differ by a smaller share agree
NEWTON_TOLERANCE = 1e-3  # the same where the frame is an iteration
CHECK_SUSPECTS = 6  # of the states that disagree, so many are tried again
CHECK_COPIES = 16  # at so many nearby states, or rounding may be the cause
CHECK_NUDGE = 1e-9  # their distance, as a share

# Margins. Lengths are in cells.
MOST_POINTS = 2**21  # nodes and inputs that are all tried, where a few samples would not do
STEP_SAMPLES = 1024  # by which a solve learns where steps land
LOPSIDED = 16  # comparisons that differ more are brought to one size
BETWEEN_MODES = 32  # the distance between two modes, so that none is near
STOP_DEPTH = 3  # of a set that is only a boundary at which steps stop
CRACK_SAMPLES = 768  # that are taken to where a margin is zero
CRACK_ROUNDS = 5  # of Newton's method for that
CRACK_ARRIVED = 1e-3  # a distance that counts as none
CRACK_OVERLAP = 6  # two parts of a set that overlap less still leave a crack
CRACK_COSINE = 0.995  # slopes this opposed make a crack, and not a corner
SLOPE_RATIO = 50  # along a boundary; interpolation cannot bear more
SMALL_TABLE = 10**5  # a table of distances with more nodes is cut off, for speed
FARTHEST = 24  # where it is cut off
WALL_DISTANCE = 1.5  # a boundary this near a face of the grid is a wall
WALL_SAMPLES = 128  # on each face
WALL_ROOM = 64  # an edge this part of a cell short of a wall still lies on it
FACE_ROOM = 10**6  # a state that is past a face by this part of the axis is only rounded off it
FACE_DEPTH = (
    1e-3  # of a node on an unsafe face, where plays must arrive: so that they may rest there
)
WALL_DEPTH = 16  # a value changes this far behind a wall, so that it can settle
INNER_PARTS = 1024  # a read divides by no less than this part of 1, or only rounding would be left
HOPELESS = 16  # so far outside its feasible set, an undiscounted play is taken to be over
LEAST_JUMP = 0.5  # of a step at a guard; a smaller one is lost in interpolation anyway
MOST_GUARDS = 16  # each takes a backup of its own
NOT_PROVED = 0.01  # expression() at unproved cells; small, to spare the won ones

# Fixed points.
TOLERANCE = 1e-6  # of a node's own size: a few roundings of float32
DECIDED_TOLERANCE = 1e-3  # the default once no node can change sides: the set is final
MISSED_PLANS = 0.02  # of the states: an export warns if it calls more infeasible than `value` does
PATIENT_STEPS, PATIENT_NODES = 256, 10**8  # backed up in all: before either, no set is cut short
PATIENT_SWEEPS, PATIENT_SWEPT = 2000, 3 * 10**7  # the same for sweeps to a goal: about a second
SETTLED_CELLS = 0.1  # a margin of a final set that can move by no more is called settled
MAX_STEPS = 10_000  # the default
LONG_MAX_STEPS = 100_000  # in its place, for an expected value that is seen to converge
FEW_STEPS = 100  # of plain iteration: if it needs no more, sweeps do not pay for their table
FADING_SHARE = 0.01  # of 1 - discount: sweeps go on while they change more, whatever the tolerance
# In a step's change, of an infeasible node's cost. Neighbours read it, but its play may be stuck
# outside the feasible set, and have no finite sum. Where plays must arrive, it is not counted.
OUTER_COST_WEIGHT = 1e-3
# The same of a feasible node's margin, where plays must arrive. It only falls, and for long, but it
# matters only while that can make a step next to the boundary feasible.
INNER_MARGIN_WEIGHT = 0.05
MANY_CONTROLS = 16  # from which Howard's iteration is quicker than sweeps over all of them
MOST_OWN_ROW = 2 / 3  # of a read: with more, sweeps by rows gain too little on plain iteration
PENALTY_SIZE = 1000  # in stage costs; a larger value must not hide a step's change
FIRST_STRIDE, STRIDE_GROWTH = 128, 1.25  # the steps over which the rate of convergence is measured
MOST_ROUNDING = 0.02  # of a value, that the roundings along a mean play may add up to
FREE_HALVINGS = 16  # of each axis, to prove that no step is free
NEARLY_FREE = 1e-2  # a stage cost this small beside its median may be zero somewhere

# The policy. It trusts the value where it is smooth over EXPECTED_ERROR cells.
EXPECTED_ERROR = 2  # in cells: an error this near a boundary is the grid's
BEND_GROWTH = 16  # of a margin's bend over those cells: what a path through 100 cells adds up
LOOK_STEPS = 64  # a simulation that has gone this far without an end is judged by the value
PLAN_SPAN = 3  # times those cells: a plan must get so far, which is past the value's local minima
PLAN_CONTROLS = 12  # about how many a plan switches between
LOOK_BUDGET = 2**17  # successors in one query: some milliseconds

# Simulations of a filter.
FILTER_HORIZONS, FILTER_STEPS = 3, 200  # an episode lasts so many horizons, and at least so long
FILTER_WORK = 2e7, 4e8  # in counted nanoseconds: to check margin=0, and for a trial of "auto"
FEWEST_EPISODES, MOST_EPISODES = (12, 48), 300  # long ones, in those two; there are more short ones
FIRST_MARGIN = 1 / 64  # of a margin's change over a cell: less would make no difference
ROUNDING_MARGIN = 1e-3  # the same: a leak that this would close is rounding, and gets no warning
MARGIN_GROWTH = 1.4  # from one trial to the next, and once more to spare
SPARE_CELLS = 1 / 8, 1  # the least and the most that is spared, in such changes over a cell
MARGIN_STARTS = 10  # of the sampled states: a margin that leaves fewer is not tried

# An update.
REPAIR_SHARE = 0.4  # of the old solve's work: after so much, it solves again
LEAST_FALL = 5e-4  # of a margin's change over a cell: a value may stay too high by such steps

# Warnings and the audit.
RARE_SAMPLES = 20_000  # for what holds at few states, such as a broken sign
SEAM_SAMPLES = 60_000  # for a part of a set in another turn of an angle
MATERIAL_ERROR = 0.05  # a solve warns of more: half way between clearly right and clearly wrong
SUSPECT_ERROR = 0.02  # a first estimate above this is made again, with more work
AUDIT_STATES = 2000  # whose values an estimate reads, and from which it chooses its plays
LEAST_CLASS = 40  # of those: a share of fewer states is taken of this many, as one would be 2.5%
MOST_AUDIT_STATES = 32_000  # are read if the winning or the losing ones are fewer than that
RARE_CLASS = 0.02  # of the box: the states that miss a target count as at least so many
LEAST_CHANCE = 1e-3  # a mean error is a share of the mean risk, or of this if that is less
RAREST_CHANCE = 1e-4  # the same at one state: a quadrature gets no smaller risk right
FEWEST_PLAYS, USUAL_PLAYS, MOST_PLAYS = 6, 64, 400  # of one verdict in a solve's own audit
FEWEST_NODES = 9  # along an axis of a small solve
REMEDY_GAIN = 0.5  # a remedy that leaves this share of the error ends the search for one
LEAST_GAIN = 0.8  # and one that leaves more is none
BARREN_PROOF = 0.1  # of the states that win in play: a proof of fewer is next to nothing
REPLIES_BETWEEN = 3  # disturbances that a play adds between two listed ones
MOST_REPLIES = 64  # that it adds in all
PLAY_DRAWS = 32  # of the noise, over which a play averages each step
NOISE_PLAYS = 128, 4000  # the least and the most under noise
LUCK = 2.5  # the standard errors by which plays under noise may differ from the value
REPLAYS = 64  # of each of so many random plays, before it counts as a counterexample
FARTHEST_DRIFT, DRIFT_SAMPLES = 1e6, 160  # lengths of a play for all time that it is carried on
DRIFT_ZOOMS = 4  # looks along its way, each some 16 times closer than the last
STEADY_DRIFT = 0.9  # of its first length: a drift that gains less in the next one dies away
NEAR_WIDTH = 4  # lengths of an axis: what lies farther beyond it takes a trial of its own
COARSER = 1.5  # the cells of a grid for comparison: at second order, it differs by the error
FURTHER = 2  # times that difference is what is left of an error of first order
FEW_RUNS = 16  # across a set, that cannot tell its width; more lines are then drawn near them
FEATURE_LINES = 96  # along each axis, on which the parts of a set are measured
FEATURE_SAMPLES = 256, 2048  # the least and the most on each line
FORWARD_PATHS, FORWARD_SUBSTEPS = 256, 400  # from the start of a Forward, and their most substeps
UNSEEN_WIDTH = 1  # in cells: a thinner part of a set may hold no node

# The work of an audit, in counted nanoseconds. Together they keep it within half a second and half
# of the solve.
AUDIT_SHARE = 0.03  # of the solve's work, which is added to each of the following a few times
PLAY_WORK = 1.2e6, 3e7  # the least and the most for the first plays
MOST_PLAY_LOOKS = 2**23  # at successors: a play whose policy plans more than this is given up
FEWEST_WORK = 3e8  # the most for the fewest plays, beyond which there are fewer still
FITTING_WORK = 1.5e8  # the most for fitting the margins to another grid, or for measuring the sets
SUSPECT_WORK = 6e7  # for more plays, once an error is suspected
SEARCH_WORK = 2.5e7  # for witnesses
TRIAL_WORK = 3e7  # for a wider grid, and for a coarser one
THOROUGH_WORK = 4e8  # the least for each of those in solution.audit()

# The search for plays.
SEARCH_PLAYS = 384  # at a time: NumPy takes hardly longer for these than for one
SEARCH_STARTS = 16  # the states among which they are shared out
AUDIT_GENERATIONS, MOST_GENERATIONS = 6, 60  # after a solve, and otherwise
ELITE_SHARE = 0.2  # of the plans, which the next generation is made from
SEARCH_GAIN, SEARCH_PATIENCE = 0.01, 5  # it ends after so many generations that gain less
NOISY_PLANS = 32, 12  # under noise: the plans from one state, and the draws that choose among them
MOST_SWITCHES = 7  # of a first plan
SEARCH_PIECES = 64  # the least into which it divides an Interval
SPARE_INPUTS = 64  # that are tried where a plan's own is not admissible
FADED_COST = 0.01  # of a cost for all time: where a play pays this last share needs no grid
NEAR_PEAK = 0.003  # of its whole rise: a play that comes this near its peak has shown it

# Choosing a grid.
ACCURACY = 0.02  # the default
CHANCE_ACCURACY = 0.05  # the same as a share of a risk, which is a stricter measure
FIRST_NODES = 41, 31, 21, 13, 9, 7, 6, 5  # along each axis, for 1, 2, ... axes
FIRST_WORK, MOST_COUNTS = 3e8, 10**5  # up to which it has more, for a node on each whole number
SURVEY_WORK = 5e8  # of the search by which the first box is found
SURVEY_STEPS = 64, 256, 1024, 4096  # with no horizon: the next is tried while plays still get on
FIRST_STEPS = 3  # of any inputs, that the box holds at least
CHEAP_SHARE = 0.25  # of random plays: the cheapest, whose first steps give a cost its scales
STRAY_SHARE = 0.02, 0.003  # of random plays that the box need not hold, without and with noise
PADDING = 0.15  # of the box on each side, so that its edge is some cells from every play
FAR_MARK = 4, 32  # lengths of the box within which it takes in a target, and a bound for all time
PART_OF_TURN = 0.75  # an angle that needs more gets the whole turn
FEATURE_CELLS = 2  # across a target, a passage or an obstacle, so that some cell is wholly in it
SMALL_COST = 1e-3  # of its mean on the box: the error of a cost of 0 is a share of this
MOST_MODES = 64  # an axis that takes more values is continuous
ROUND_PLAYS, COST_ROUND_PLAYS = 120, 30  # the least in each round: each play shows a cost
TOLERABLE_COST, TOLERABLE_RISK = 0.04, 0.15  # by default, errors that would take long to mend
SPARE_WORK = 5e8, 1.2e9  # the most for a solve after that, and if it would still be warned of
MOST_GROWTH = 8  # of the nodes in one round, so that little work is wasted beyond the goal
MOST_WASTE = 6  # if so many times the nodes gain less than LEAST_GAIN, refining does not help
MOST_ROUNDS = 40  # for a box that has to grow without end
FEW_INPUTS, MOST_INPUTS = 300, 40_000  # of a player: more grow in smaller steps, or not at all
LONG_SEARCH = 60  # seconds: a search that will take longer says so
