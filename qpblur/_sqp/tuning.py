"""The SQP method's constants, each with its reason.

Steps are measured in the variables' *sizes*. The *scale* is by how much one size changes the
objective. Violations are of the weighted rows.
"""

# Sizes

NUDGE = 1e-2  # sizes inside the bounds, from a start at which a function is not finite
NEGLIGIBLE = 1e-8  # of every function's size; a variable that changes none by more counts as zero
DWARFED = 1e-4  # the same of a row's largest term; an earlier answer's zeros can be that far off
MOST_SUSPECTS = 20  # such variables that are tried one by one, where trying them together fails
SIZING_PASSES = 4  # from sized variables to their neighbours; longer chains only drift
WRONG_GUESS = 100  # a size that is off by more spoils differences; guesses also grow by this
MOST_ENLARGEMENTS = 8  # of a guess, which takes it to 1e16
LIFT = 3  # the most that a small start is enlarged by; a first step can then take it to zero
SIGNED = 30  # enlarges variables of either sign, if the first rows are out of their reach
SMALL_TERM, ENLARGEMENT = 1e-2, 10  # of the scale; a size with less effect grows by that factor
PERSISTENT = 0.9  # of its terms; with such a slope, a variable is nowhere near its best value
ROW_SIZE = 10  # what a weighted row changes by in one size, at the start
SCALE_SHARE = 0.1  # of the typical term; the scale stays above that where the slopes vanish
OFFSET = 1e-6  # and above this share of f, which may be mostly a constant
FORGETTING = 0.3  # of the curvature seen, at each step; Newton's steps on exp lessen it by as much

# The check

VANISHING = 1e-4  # of the terms; it is the size of an objective, or a row, that tends to zero
FADED = 1e-10  # of the objective's first typical term; times the tolerance, that is rounding
NOISIEST = 0.1  # of an entry's terms; more noise leaves it no digit, and is not allowed for
BALANCE = 3e-3  # of the objective's steepest slope; rows must balance it so well, whatever noise

# Noise and finite differences

NOISE_SPACINGS = 1e-6, 1e-4, 2e-3, 2e-2  # in sizes; the first shows single precision
DEVIATIONS = 4  # standard ones, that bound the noise
NOISY, CLEAR_NOISE = 10, 1e-12  # times a value's rounding; and of the value, to be measured twice
FORWARD_NOISE = 1e-11  # of a change in one size; forward differences then have three digits
WIDEST_INTERVAL = 0.1  # of a size; a parabola still fits there
INTERVAL_TRIALS = 3  # for one Jacobian; each brings the interval within a few times its best
ROUGH, ROUGH_STEP = 100, 1e-5  # errors, and sizes, at which forward differences are too rough
NEARBY, MOST_EXAMINATIONS = 0.05, 10  # sizes within which measured noise holds; and measurements

# Singular bounds

SINGULAR = 1e3  # times a variable's terms; a slope that pushes it off a bound so hard is singular
APPROACH = 0.9  # of the way to such a bound, in one step
STEEP = 100  # times the typical term; such curvature narrows a variable's differences
CLOSEST = 1e-8  # of its size; the narrowest that they get is about a hundred roundings

# Subproblems

ACCURACY = 1e-3  # of the tolerance; a subproblem's errors then never decide the test
SLICE = 20  # iterations of the solver between looks at its residuals; most crashes take fewer
LOOSENESS = 1e-2  # of the iterate's errors, that a long solve may leave
MOST_DOUBTS = 35  # factorizations in search of a proof of infeasibility; elastic mode needs none
EASED = 1e-12  # of a weighted row; a smaller violation is left alone
MOST_FACTORIZATIONS = 300  # for one subproblem; an easier one is then the quicker way
MOST_TO_CONFIRM = 60  # the same from a point that passes; only degenerate ones take so many
MOST_TRIES, MOST_UNSOLVED = 40, 4  # subproblems in one iteration: all, and those not finished

# The trust region and the damping

FIRST_RADIUS = 0.8  # below one, so that no step ends at zero, where products lose their gradients
WARM_RADIUS = 10  # from a solution; variables that pass near zero would hold a smaller one back
GROWTH, SHRINK = 3, 0.3  # of the radius: after a whole step to its side, and after a refusal
HEADROOM = 2  # times the last move; the radius that follows it is at least that
REIN = 2  # sizes; a radius that was not needed falls back to this
WIDEST = 100  # sizes within which the linearized rows must be met, or else be made elastic
LARGEST_RADIUS, LEAST_RADIUS = 1e3, 1e-15  # a ray still takes few steps; and rounding
FIRST_SIGMA = 0.1  # of the scale; without it, the first subproblem is often an LP
FINISHING_SIGMA = 1e-5  # after the crash; it stands for the barrier along flat directions
SIGMA_FALL = 5  # after a whole step; a faster fall meets negative curvature unprepared

# The search and the filter

CORRECTIONS = 2  # each costs an evaluation, and a third seldom helps
BACKTRACK, SHORTEST = 0.4, 0.01  # below that share of a step, a new direction does better
ARMIJO, ELASTIC_ARMIJO = 1e-4, 1e-2  # of the promised gain
MARGIN = 1e-4  # of the violation, by which a point must beat the last one
SMALL_VIOLATION = 1e-4  # of the first violation, or of one; below it f alone may decide
LARGEST_VIOLATION = 10  # times the same; no point beyond it is accepted
WILDEST = 100  # times the modelled change in f; no lower violation makes up for a larger rise
WORST_TRADE = 2  # times the gain in f; a filter alone lets a first step wreck a good start

# Elastic mode

FIRST_WEIGHT = 1e3  # times the scale; with less, f drags x to corners where the rows are flat
WEIGHT_RISE, LARGEST_WEIGHT = 10, 1e10  # the latter times the scale, which is then irrelevant
ELASTIC_SIGMA, ELASTIC_SCALE = 1e-2, 10  # times the penalty: the first σ, and the cap on it
SLOW_GAIN = 1e-3  # of the squares, in one step; the rows' curvature is then worth including
NO_GAIN, FLAT = 1e-6, 1e-5  # of the squares: promised by a step, and in a size to first order
NEARLY_MET, HALF_MET, MET = 0.25, 0.5, 0.01  # shares of the squares; see `Elastic.is_over`

# Endings

LANDING_STEPS, LANDING_FALL = 4, 10  # from the crash's point to its bounds; and σ's fall at each
STILL, PROBE = 1e-6, 0.1  # sizes: a variable that moved less has not; and how far it is then probed
IDLE_STEP, MOST_IDLE = 1e-11, 4  # sizes that are only rounding, and such steps in a row
RESTARTS, RESTART_NUDGE = 2, 0.1  # from dead ends; and the sizes moved from one, each time
VAST, VAST_FALL = 1e12, 1e6  # growth of x, and fall of f, that count as unbounded

# Quasi-Newton matrices

FULL_MEMORY = 400  # variables; a dense subproblem then takes a few milliseconds
SKEW = 1e-3  # the cosine between a step and its change of slope, below which the pair is not learnt
MEMORY = 10  # pairs; each adds two solves to every factorization
