"""The tuning constants of scaling and of the solves with K, each with its reason."""

# Work, in multiply-adds of a sparse loop

DENSE_WORK = 0.3  # a multiply-add in a vector loop
BORDER_WORK, RUN_WORK = 0.4, 3  # one in the border, whose loops are short; and starting such a loop
CALL_WORK, FACTOR_CALL_WORK = 300, 1200  # calling the backend, to solve and to factor
FACTOR_GUESS, SOLVE_GUESS = 25, 2.5  # in products with K, until the backend reports its costs
# A new column of the border first counts as so many solves: with split solves, and without.
SPARSE_COLUMN, WHOLE_COLUMN = 0.1, 1.5
LATEST_WEIGHT = 0.2  # then a running mean takes over, in which the latest column has this weight
COLUMN_GUESS = 0.05  # a product with a column is this share of that, until the border has one
CRASH_SOLVES = 3  # solves in an iteration of the crash

# Scaling

PASSES = 8  # each of Ruiz's takes the root of the imbalance, so these bring 1e40 within 1.5
SETTLED = 1.3  # passes end at such changes, since rounding to powers of two would undo finer ones
WIDEST_EXPONENT = 200  # of a scale, so that the product of three cannot overflow
NARROW_RANGE = 1e3  # with A's entries within this ratio, every start gives much the same scales
ORDINARY_ENTRY = 1e4  # provided that the largest is within this ratio of one, as H's diagonal is
VECTOR_WEIGHT = 4  # in judging scales, since A's many entries would outvote the bounds and costs
# An indefinite H mostly comes with a nonlinear program's slopes, of which many are zero but for
# rounding. Geometric means take those for units, so there they must be this much more even to win.
GEOMETRIC_MARGIN = 16
UNLIKE_SCALES = 100  # scales closer than this fail in the same way, so are not worth a retry
WIDEST_SPREAD = 100  # new matrices keep the old scales until a column is this far from one
WIDEST_DRIFT = 1e4  # and a new objective does, until it has changed by this factor
NOISE_DIGITS = 47  # data this many binary digits below the largest of its kind counts as rounding
LOW_QUANTILE = 16  # a "low" size has one in so many below it, so that a few outliers cannot set it
ORDINARY_X = 1e-2, 1e5  # the range of scaled x that the crash's start and the first δ and μ suit
ORDINARY_COST = 1e-5, 1e2  # the same for the low costs, when their mean is one

# Block-LU updates and checked solves

LARGEST_BORDER = 600  # the dense complement then leaves the cache, and loses digits
FREE_BORDER = 6  # a warm start keeps its factors for so few columns, whatever they cost
LEAST_SCHUR_PIVOT = 1e-14  # as a share of its terms; a smaller one has no correct digits
REFACTOR_MISS = 100  # a bordered solve that misses its target by this factor gets fresh factors
LARGEST_ROUNDING_FLOOR = 1e4  # the most by which a step's own rounding may raise its target

# Conjugate gradients

LINE_WORK = 4  # a step's vector work for each unknown or row
PIECE = 30_000  # the work that a thread takes at a time; about a hundred times that of taking it
