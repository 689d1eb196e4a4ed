"""The SQP method's constants, each with its reason.

Steps are measured in the variables' *sizes*. The *scale* is by how much one size changes the
objective. Violations are of the weighted rows.
"""

# The program

NUDGE = 1e-2  # units inside the bounds, from a start at which a function is not finite

# Subproblems

ACCURACY = 1e-3  # of the tolerance; a subproblem's errors then never decide the test
SLICE = 20  # iterations of the solver between looks at its residuals; most crashes take fewer
LOOSENESS = 1e-2  # of the iterate's errors, that a long solve may leave
PATIENCE = 20  # factorizations, after which any feasible gain will do
MOST_DOUBTS = 35  # factorizations in search of a proof of infeasibility; elastic mode needs none
MOST_FACTORIZATIONS = 300  # for one subproblem; an easier one is then the quicker way
MOST_TRIES, MOST_UNSOLVED = 40, 4  # subproblems in one iteration: all, and those not finished

# The trust region and the damping

FIRST_RADIUS = 0.8  # below one, so that no step ends at zero, where products lose their gradients
GROWTH, SHRINK = 3, 0.3  # of the radius: after a whole step to its side, and after a refusal
HEADROOM = 2  # times the last move; the radius that follows it is at least that
REIN = 2  # units; a radius that was not needed falls back to this
WIDEST = 100  # units within which the linearized rows must be met, or else be made elastic
LARGEST_RADIUS, LEAST_RADIUS = 1e3, 1e-15  # a ray still takes few steps; and rounding
FIRST_SIGMA = 0.1  # of the scale; without it, the first subproblem is often an LP
SIGMA_FALL = 5  # after a whole step; a faster fall meets negative curvature unprepared

# The search and the filter

CORRECTIONS = 2  # each costs an evaluation, and a third seldom helps
BACKTRACK, SHORTEST = 0.4, 0.01  # below that share of a step, a new direction does better
ARMIJO, ELASTIC_ARMIJO = 1e-4, 1e-2  # of the promised gain
MARGIN = 1e-4  # of the violation, by which a point must beat the last one
SMALL_VIOLATION = 1e-4  # of the first violation, or of one; below it f alone may decide
LARGEST_VIOLATION = 10  # times the same; no point beyond it is accepted
WORST_TRADE = 2  # times the gain in f; a filter alone lets a first step wreck a good start

# Elastic mode

FIRST_WEIGHT = 1e3  # times the scale; with less, f drags x to corners where the rows are flat
WEIGHT_RISE, LARGEST_WEIGHT = 10, 1e10  # the latter times the scale, which is then irrelevant
ELASTIC_SIGMA, ELASTIC_SCALE = 1e-2, 10  # times the penalty: the first σ, and the cap on it
SLOW_GAIN = 1e-3  # of the squares, in one step; the rows' curvature is then worth including
NO_GAIN, FLAT = 1e-6, 1e-5  # of the squares: promised by a step, and in a unit to first order
NEARLY_MET, HALF_MET, MET = 0.25, 0.5, 0.01  # shares of the squares; see `Elastic.is_over`

# Endings

ROUGH, ROUGH_STEP = 100, 1e-5  # tolerances, and units, at which forward differences are too rough
IDLE_STEP, MOST_IDLE = 1e-11, 4  # units that are only rounding, and such steps in a row
RESTARTS, RESTART_NUDGE = 2, 0.1  # from dead ends; and the units moved from one, each time
VAST, VAST_FALL = 1e12, 1e6  # growth of x, and fall of f, that count as unbounded

# Quasi-Newton pairs

FULL_MEMORY = 400  # variables; a dense subproblem then takes a few milliseconds
MEMORY = 10  # pairs; each adds two solves to every factorization

# New
SCALE_SHARE, SWAMPED, LIFT, SKEW, ROW_SIZE, SMALL_TERM = 0.1, 1e3, 3, 1e-3, 10, 0.01
MOST_ENLARGEMENTS = 8
CLEAR_NOISE = 1e-12
WILDEST = 100
VANISHING, FADED, NOISIEST = 1e-4, 1e-10, 0.1
SIZING_PASSES, WRONG_GUESS, FORGETTING = 4, 100, 0.3
NOISE_SPACINGS, NOISE_POINTS, DEVIATIONS = (1e-6, 1e-4, 2e-3, 2e-2), 7, 4
NOISY, FORWARD_NOISE, WIDEST_INTERVAL, INTERVAL_TRIALS = 10, 1e-11, 0.1, 3
APPROACH, CLOSEST, SINGULAR = 0.9, 1e-8, 1e3
STEEP = 100
NEGLIGIBLE, MOST_SUSPECTS = 1e-8, 20
EASED, SIGNED, ENLARGEMENT = 1e-12, 30, 10
STILL, PROBE, NEARBY, MOST_EXAMINATIONS = 1e-6, 0.1, 0.05, 10
