"""The method's tuning constants, each with its reason. Sizes are those of the scaled problem.

*Work* is counted in multiply-adds of a sparse loop. A *budget* is work, in iterations of the crash.
One *rounding* of an equation is machine epsilon times its terms. A solve's *miss* is its residual
over its target. The *bias* is the residual that regularization leaves: δ(x − x̂) and μ(y − ŷ).
"""

# Optimality

# A residual must be this share of its equation's typical size, whatever the user's units.
UNIT_TOLERANCE = 1e-8
# Large terms allow a larger dual residual, but never above this share of the objective's slope.
ROUNDING_LIMIT = 1e-3
ROUNDED_MERIT = 1e-13  # relative residuals below this do not tell two points apart
# Rounding in the largest equations spreads to the rest. It is counted as if their terms were within
# these multiples of an equation's typical size, since a solution may be zero, or partly huge.
LEAST_TERMS, WIDEST_NOISE = 1e-3, 1e3
CANCELLATION = 1e8  # when terms exceed their sum by this, rounding nears the default tolerances
CLEAR_MISS = 10  # a start this many times outside the last tolerances is not worth a full check
NEAR_BOUND = 1e-9  # how close to an active bound another solver's point is expected to be

# The active-set loop

STEP_ACCURACY = 1e-6  # a solve's relative residual; enough to tell which signs are wrong
USELESS_STEP = 1e4  # a larger miss leaves the step fewer than two digits
# Bound violations and wrong signs below these shares of the tolerance cause no change of the active
# set. The first is smaller, since many clipped violations can add up in one row.
IGNORED_OVERSHOOT, IGNORED_SIGN = 0.01, 0.1
OWN_NOISE = 1e-13  # that tolerance is at least this share of the entry's terms, which is rounding
STEP_WORK, STEP_WORK_EACH = 1500, 35  # a step's work besides its solves: fixed, and for each index
SWAP_PATIENCE = 2  # rounds of swaps that may fail to make fewer changes; one such round is common
DIVERGENT_GROWTH = 1e5  # x or y grows by this much only where δ or μ alone bounds it
FEW_CHANGES = 8  # a rise among so few changes is no sign of divergence
QUICK_WORK = 1e4  # of a solve, below which a re-solve begins with quick swaps
QUICK_ROUNDS = 8  # of those; more are a sign of cycling
NEARLY_THERE = 10  # with so few changes left, the search finishes sooner than the crash
# The path widens each interval by this share of the ignored violation, which is far above rounding.
# A further path widens less by a factor, since dependent rows magnify what is left.
PATH_WIDENING, PATH_NARROWING = 0.5, 10
PATH_PUSH = 2  # the path starts this many times the worst violation inside, so all start feasible
FAR_ROW = 0.25  # a row whose slack is this share of its value seldom reaches a bound in one path
MOST_PATHS = 4  # for one subproblem; a second one picks up a row that was not watched
CALL_CELLS = 40  # starting a vector loop costs as much as this many of its entries
PIECE_WORK, PIECE_WORK_EACH = 700, 6  # the work of a piece of the path besides its solve

# δ and μ

REGULARIZATION = 1e-8, 1e-8  # their bias then equals the rounding error of unpivoted factors
FAR_REGULARIZATION = 1e-3, 1e-3  # from cold without the crash; each search then fixes more
SELF_REGULARIZED = 1e-12  # with this much curvature everywhere, none need be added
# The floor of both. Rows whose least singular value is σ are met only once μ is below σ².
LEAST_REGULARIZATION = 1e-20
BACK_OFF = 10  # raises both after a breakdown, and so their product a hundredfold
BALANCE_FLOOR = 1e-2  # added to the sizes of x and y before one is divided by the other
WIDEST_BALANCE = 1e8  # beyond this ratio of those sizes, one is taken to be diverging

# The BCL loop

FAST_RATE = 1e-3  # a residual that a subproblem cuts to this share needs no lower δ or μ
FALL = 1e3  # otherwise that is divided by this; smaller falls would take more factorizations
ROUGH_SOLVE = 1e3  # with a solve's error this many times the goal, larger δ or μ would save solves
PROGRESS = 0.7  # a subproblem makes progress if it cuts the best error to this share
BCL_PATIENCE = 8  # subproblems without progress; enough for δ or μ to reach its floor
TIGHTENING = 0.1  # each of those multiplies the ignored violations and wrong signs by this
STALL = 0.9  # a residual that keeps this share of itself has stalled
SUSPICIOUS_STALLS = 4  # δ or μ has then fallen by 1e12 to no effect, so a proof is looked for
AT_ROUNDING = 8  # no further subproblem will lessen a residual of so few roundings
ROUNDED_SUBPROBLEMS = 3  # at rounding, before the attempt ends; later ones repeat the same point
MOST_ROUNDED_ATTEMPTS = 4  # more than one, as a later guess of the crash may have smaller terms

# Refinement

FAST_CORRECTION = 0.03  # a step that leaves more of the bias is too long to take unchecked
RE_SOLVE_DIGITS = 1e-5  # a re-solve's goal, as a share of the tolerance; by default 45 roundings
UNREFINED = 16  # roundings that are not refined, since a dense solve often leaves as many
NEAR_GOAL = 4  # nor is this multiple of the goal, since a subproblem would gain under a digit
REFINED_BIAS = 0.01  # once refinement has begun, it is cheap to aim at this share of the goal
REFINEMENT_FALL = 1e4  # two such falls take δ or μ from 1e-7 to rounding
REFINEMENT_PATIENCE = 2  # falls without gain; the active set is then singular
REFINEMENT_GAIN = 0.25  # a gain cuts the residual to this share; less can be chance
# Refinement ignores this share of the usual wrong signs. It then finds the right active set up to a
# condition number of about 1e12, within the budget for the changes that this brings.
REFINEMENT_TIGHTNESS, REFINEMENT_BUDGET = 1e-3, 30
STEPS_FROM_ZERO = 3  # for a known active set's equations; each leaves about δ or μ of the error

# The crash

CRASH_REGULARIZATION = 1e-9, 1e-8  # the barrier terms enlarge most pivots, so a smaller δ will do
CRASH_BIAS_SHARE = 0.4  # δ or μ is lowered when its bias is this share of its residual
CRASH_FALL = 10  # and by this factor; the crash factors anyway, so small falls cost nothing
LEAST_SHARE = 1e-3  # for its own δ or μ, an unknown counts as at least this share of the largest
FAR_BOUND = 1e6  # a slack this many times the start's size would swamp the others in a mean
BIG_COST = 1e5  # with such a cost every multiplier would start as large, and some would stay so
LEAST_PUSH = 1e-2  # the least shift of the starting slacks and multipliers away from zero
MULTIPLIER_BOOST = 4  # multipliers that start too small cost many short steps, and large ones few
CRASH_START_ACCURACY = 1e-4  # the relative residual of the start's solves; it is only a guess
CRASH_ACCURACY = 0.1  # a step's solve may leave this share of the residual that it is to remove
CRASH_GAP_SHARE = 1e-2  # a residual below this share of the relative gap needs no further digits
USELESS_CRASH_STEP = 100  # a larger miss makes the residual grow tenfold
TRUSTED_PREDICTOR = 0.1  # after a shorter predictor, its second-order term overshoots
STEP_FRACTION = 0.99  # of the way to the boundary
UNEQUAL_STEPS = 3  # unequal primal and dual steps may add this multiple to the dual residual
# A further one of Gondzio's correctors is tried if the last lengthened the steps by this gain, and
# more than three seldom do.
CORRECTOR_GAIN, MOST_CORRECTORS = 1.1, 3
SOLVES_PER_CORRECTOR = 6  # a corrector is cheap for each so many solves that a factorization costs
SHORT_STEP, LONG_STEP = 0.15, 0.9  # step lengths worth a corrector: always, and if it is cheap
FRESH_PRODUCTS = 1e-5  # the error below which rounding in updated products could matter
CRASH_WORK, CRASH_WORK_EACH = 5000, 30  # an iteration's work besides its algebra
HAND_OVER = 1e-6  # the error at which most guesses of the active set are right, or nearly
DEAR_STEP, EARLY_HAND_OVER = 25, 1e-4  # the same, where a factorization costs so many solves
CLEAR_GUESS = 100  # a guess with no bound in doubt is tried at this many times that error
RETRY = 0.03  # after a failed guess the error must fall to this share, which takes about one step
LEAST_CRASH_ERROR = 1e-15  # a smaller error is rounding
CRASH_PATIENCE = 25  # iterations without a new low; hard LPs recover after as many as twenty
MOST_CRASH_ITERATIONS = 300  # ends a slow but steady fall
DIVERGENCE = 1e3  # a dual objective this many times the primal one suggests infeasibility
DUAL_STALLS = 10  # iterations before a growing x suggests a ray; a far solution is reached in fewer

# The presolve

PRESOLVE_NOISE = 1e-12  # a difference below this share of its terms is taken for zero
WIDEST_RATIO = 1e3  # of a doubleton's entries; the substitution magnifies errors by as much
PRESOLVE_PASSES = 30  # over the entries, at most; they cost about what an ordering does
LEAST_REMOVED = 0.1  # a smaller share of the entries leaves the factor much as it was
CRASH_PRODUCTS = 12  # what an iteration of the crash costs besides its factorization
REDUCTION_WORK, REDUCTION_WORK_EACH = 5e4, 48  # of setting up what is left: fixed, and in products

# Iterating. A *step* here is one of conjugate gradients.

GENTLE_REGULARIZATION = 1e-2, 1.0  # the first δ and μ; smaller ones make the first steps overshoot
GENTLE_RATE, GENTLE_FALL = 0.5, 4  # a bias that keeps that share has its δ or μ divided by this
CHEAP_SUBPROBLEM, CHEAP_RATE = 15, 0.03  # one of so few steps can afford to aim at this rate
GENTLE_TIGHTENING = 0.5  # as `TIGHTENING`
GENTLE_PATIENCE = 25  # subproblems without progress; δ or μ has then fallen by 1e15
GENTLE_STALLS = 8  # in a row, before a proof is looked for
ROUGHEST_STEP = 0.3  # the largest share of its residual that a Newton step may leave
SURPRISE_SHARE = 0.25  # it leaves this share of what the last one's model failed to foresee
GOAL_SHARE = 0.7  # but no less than this share of the subproblem's goal
BIAS_SHARE = 0.6  # that goal, as a share of the bias
EXPECTED_RATE = 0.2  # until a step has shown the bias, it is taken to be this share of the last
DEEPEST_SUBPROBLEM = 1e-3  # a subproblem that has cut its gradient to this share is measured
MARGIN = 0.3  # and so is one that should have brought the error to this
MOST_ROUGH_STEPS = 100  # Newton steps in a subproblem; it only ends a crawl
NEWTON_STEPS, MEASURE_STEPS = 6, 3  # what a Newton step costs besides its solve, and a measure
SLICE = 2e8  # the work between two looks at the limits, about a fifth of a second
THREAD_WORK = 1e5  # of a step, for each thread
MISSED_CURVATURE = 1e-3  # the chance that Lanczos steps miss curvature below the tolerance
MOST_LANCZOS_STEPS = 3000  # enough for that, if the scaled H's eigenvalues are at most about ten
CONVEXITY_STEPS = 100  # a factorization that proves convexity may cost so many steps

# The choice between iterating and factoring

LEAST_TO_ITERATE = 2000  # indices; even a full factor of fewer takes under a tenth of a second
DEAR_FACTORS = 300  # in steps; where a factorization costs fewer, iterating seldom wins
LONG_ORDERING = 6e5  # in the work of a product; the first ordering then takes a tenth of a second
DIGIT_SHARE = 0.45  # of a factorization, for a digit; all of them then cost less than the crash
UNORDERED_DIGIT_STEPS = 1000  # for a digit, before the ordering is paid for
MOST_DIGIT_STEPS = 20_000  # for a digit, where no factors are left to turn to
USEFUL_MERIT = 1e-5  # relative residuals at which the active set is worth handing on
ENTRY_BYTES = 10  # of a supernodal factor
RE_SOLVE_SOLVES = 8  # what a re-solve with kept factors costs, with its updates
LOOP_FACTORIZATIONS = 6  # a loop turns to factors once they would have saved so many

# Indefinite Hessians

CURVATURE_TOLERANCE = 1e-7  # `optimal` allows negative curvature of this share of H's largest entry
LEAST_CURVATURE = 1e-11  # an unpivoted factorization cannot tell the sign of less
LEAST_HESSIAN = 1e-3  # δ follows H's largest entry down to this, and then nears that floor
FIRST_SHIFT = 1e-3  # as a share of H's largest entry; a few rises reach any shift that is needed
SHIFT_RISE = 3  # after a wrong inertia; a larger factor overshoots, and shortens the steps
SHIFT_FALL = 1.5  # at each iteration of the crash, compounded for as long as the inertia is right
LEAST_CONCAVITY = 1e-4  # every variable gets this share of the crash's shift, to cover rounding
TURNS, SHIFT_BISECTIONS = 6, 12  # steps of inverse iteration for each shift, and shifts to try
CURVATURE_ACCURACY = 1e-9  # of its solves, since a long step along the direction magnifies errors
USELESS_CURVATURE = 1e6  # a larger miss leaves the direction fewer than three digits
PERTURBATION = 1e-6  # added to an earlier direction, which may have no negative curvature left
# A direction leaves the active rows if their penalty is this share of its negative curvature. Then
# μ is divided by the factor.
PENALTY_SHARE, PENALTY_FALL = 0.1, 100
STIFFENING = 1e4  # divides μ, in one try, when a warm start's own active set has no minimizer
HORIZON = 1e4  # a step of this many times the size of x that meets no bound may be a ray
NO_STEP = 1e-7  # a step below this share of the size of x only changes the active set
SURE_SIGNS = 1e-11  # with δμ this large, rounding cannot change the sign of a pivot
LIKELY_SIGNS = 1e-13  # enough but for very long rows; used where the factors cannot be tested
INERTIA_TEST = 1e-6  # refinement cannot cut a residual to this share if a pivot's sign is wrong
WIDEST_TEST = 1e3  # with nearly dependent rows, the test's δ may reach this many tolerances
WEAK = 10  # a multiplier within so many tolerances of zero may be all error
# Faces to search at bounds without multipliers: halving a million bounds takes twenty. More are
# searched within this work, which is about 20 ms, and covers all the faces of ten such bounds.
LEAST_FACES, FACES_WORK = 40, 3e7
MOST_SADDLES = 100  # leaving each lowers the objective, so this only ends a slow fall

# Attempts

CURVED_ENOUGH = 0.4  # with this share of the variables curved, swaps from cold often finish
COLD_SOLVE = 12  # the budget that a crash usually takes
COLD_LOCAL_SOLVE = 50  # and with an indefinite H, which takes more steps, and shifts
WARM_SHARE = 0.6  # the share of that which a warm start may spend before it is dropped
COLD_SHARE = 0.1  # the crash then starts this far from it towards a cold start, off the bounds
GROWTH_BUDGET = 8  # for the path from cold, where it is forecast to be the quickest way
GROWTH_TRIAL = 0.3  # and elsewhere, since the forecast is far too high if few indices end up in K
COLD_SWAP_BUDGET = 4  # for swaps from cold: a third of the crash that they may save
HAND_OVER_BUDGET = 3  # for a guess of the crash, which by then would have a better one
LAST_BUDGET = 300  # for its last guess, when nothing else is left
NO_CRASH_BUDGET = 100  # added to that for each index, without a crash; it only ends cycling
LEAST_BUDGET = 100_000  # in work; a crash costs this much before it has done anything
LAST_RESORT_SHARE = 2  # a last resort that succeeds seldom needs more times the first round's work
LEAST_LAST_RESORT = 3e8  # in work, about a fifth of a second, which any problem may have

# Verdicts

AUXILIARY_TOLERANCE = 1e-9  # for the problems that give certificates; refinement usually beats it
CLOSE_TOLERANCE = 1e-15  # their second try, which leaves no wrong sign that a check would notice
PROJECTION_NOISE = 1e-7  # multipliers below this share of the largest are dropped, then projected
LEAST_RAY = 1e-12  # an entry of a direction below this share of its scale is rounding

# Batches of small problems

BATCH_VARIABLES, BATCH_PLACES = 300, 1500  # and with the rows; beyond, sparse factors are as quick
BATCH_DELTA = 1e-6  # for a singular H; the multipliers of a round then have some ten digits
BATCH_PIVOT = 1e-11  # of its diagonal entry; a smaller one leaves a round too few digits
BATCH_LEEWAY = 1e-13  # of a round's largest move; smaller violations may be its rounding
BATCH_ROUNDS, BATCH_ITERATIONS = 8, 5  # the latter for each index; more are a sign of cycling

# Derivatives of a solution

SENSITIVITY_ACCURACY = 1e-14  # of the right-hand side; two solves with the factors usually reach it
SENSITIVITY_STEPS, SENSITIVITY_RESTARTS = 20, 10  # each step keeps two vectors
NULL_DIRECTION = 1e-13  # what the scaled K makes of a vector in its null space, with rounding
NULL_REGULARIZATION = 1e-6, 1e-6  # for a singular K: their product is well above rounding
NULL_PASSES = 3  # each takes about eight digits off the part that no solution can give
ROUGH_SENSITIVITY = 1e-6  # the accuracy of each solve by conjugate gradients
ROUGH_NULL = 1e-11  # the same for a singular K, whose null space magnifies the error by 1/δμ
