"""The crash's constants, each with its reason. All are in units, and β is the barrier parameter."""

# When it runs

LEAST_INDICES = 200  # variables and rows; below, it saves little time and evaluates more points
SLOW_LARGE, SLOW_SMALL = 150, 1000  # factorizations in subproblems, after which it gets a try
MOST_STEPS = 500  # half of the default limit of iterations

# The start

AT_ZERO = 1e-3  # of its size; such a start says nothing about a variable
LEAST_GUESS = 1e-2  # of the size that differences assume there; slopes at zero can all be tiny
WIDEST_BOX = 30  # times a variable's size; wider bounds are taken to be loose
PUSH = 0.1  # off the bounds; from a hundredth, the first steps are blocked
FIRST_BARRIER = 0.3  # of the objective's terms; `move_inside` says which

# The barrier

FASTEST_FALL = 1e-2  # of β in one step
BARRIER_SHARE = 3e-3  # of the residuals; with a β below that, the steps get blocked
BLOCKED, BARRIER_RISE = 0.1, 3  # a step length that the bounds allow; β then rises by the factor
WIDE_BARRIER = 2  # but only to this many times the first, or it draws x far from the objective
DRIFT_COST = 1e-5  # times β; an index that nothing else holds then stops 1e5 units from its bound
WIDEST_PRODUCT = 1e10  # the most by which a product tλ may differ from β

# Directions

TRUSTED_PREDICTOR = 0.3  # after a shorter one, its second-order term overshoots
LONG_STEP = 0.9  # a longer one is not worth Gondzio's corrector
REGULARIZATION = 1e-9, 1e-9  # δ and μ; the barrier enlarges most pivots
BIAS_SHARE, FALL = 0.1, 10  # either falls by the factor once its bias is that share of a residual
ACCURACY, USELESS = 1e-4, 1e4  # a solve's relative residual; a larger miss leaves it no digit
LEAST_RESIDUAL = 1e-12  # a smaller one needs no digits
SHIFT_RISE = 8  # of σ after a wrong inertia; a smaller one only takes more factorizations
LARGE_SHIFT, MOST_SHIFTED = 100, 8  # with such a σ so many times in a row, y is taken to be wrong
LATE, HELD = 1e-4, 0.9  # of the wide β, and of the last; one between them has stopped falling
DRIFT, MOST_DRIFTING = 0.03, 5  # a step that is long by then; ordinary programs take three in a row
DRIFT_DAMPING = 100  # times β; with ten, some still drift for hundreds of steps

# The line search

STEP_FRACTION = 0.99  # of the way to the bounds, and more as β falls
LONGEST_MOVE = 1e3  # a longer one comes from a direction without curvature
SHORTEST = 1e-4  # of the longest step; below that, restoring does better
LARGEST_VIOLATION = 1e4  # times the first; the bounds hold the steps back enough
MARGIN = 1e-8  # of the promised gain, or of the violation, that φ must fall by
MOST_SHORTENED = 5  # steps in a row, before the filter is blamed and emptied

# Restoring

MOST_BLOCKED = 3  # steps in a row, before it begins
RESTORATIONS, RESTORING_STEPS = 10, 6  # in one crash, and in each; longer ones get blocked too
RESTORED = 0.03  # of the violation, at which it ends
RESTORING_FORCE = 1e3  # of the first penalty on the worst row
RESTORING_DAMPING, DAMPING_RISE = 1e-2, 3  # the first σ there, and its change at each step

# The end

GAP, LEAST_BARRIER = 1e-10, 1e-11  # of tλ, and β; at 1e-8 the guessed active set is often wrong
RESIDUAL = 1e-9  # the first subproblem's step removes that
NEAR = 1e-6  # the error from which the guess is worth trying
PATIENCE = 10  # steps from there that may fail to halve it
FAR = 1e10  # growth of a variable's unit; rounding then hides the rows' violations
