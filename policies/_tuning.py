"""The numbers by which `auto` is tuned, each with its reason. All were chosen on the benchmarks'
design problems. Sizes that only bound a computation stand beside that computation.
"""

# The rule on lists

LOOK_AHEAD = 5.0  # evaluations of a pair by which it is judged: one alone rarely changes a choice
PRIOR_DOF = 10.0  # of a gap's t distribution before any run, since the model may be wrong
# A score is multiplied by (odds of contending + floor)^power. A far pair informs the contenders
# only through the kernel, which is the least trusted part of the model.
CONTENDER_FLOOR, CONTENDER_POWER = 3e-3, 0.35
HIDDEN_LOSS_WEIGHT = 0.3  # so a leader's own runs come after a close race, and before a won one
VETTING_RUNS = 10  # of a leader, after which what it may hide is no reason to run it again
LEADER_RUNS = 6  # that the end of the budget gives each choice, if a fifth of it is enough
BASELINE_SHARE = 12  # one run in so many may go to the baseline
# A kind of context tries one more alternative for so many of its runs, if it has so many contexts
# to share what that costs.
SWEEP, SWEPT_CONTEXTS = 8, 5
OTHER_LIMITS = 6  # one run in so many may go to an untried pair that another limit would choose
QUANTILE_RUNS = 4  # of any pair that is run at all: fewer say nothing of a quantile
DOUBT_DOF = 6.0  # of the t density that weighs a comparison on a frontier or between single plans
DOUBTS = 48  # such comparisons that a decision looks at: the rest are too sure to matter
DOUBT_LIFE = 4  # results after which they are listed again
# From so many in flight, runs are shared out by formula. Each one's effect on the next, which the
# rule works out exactly, is then small beside what is not yet back.
BULK = 256

# The model on lists

# The noise in differences is taken to include one more seed than was seen, on which the results
# tilt across the alternatives with this many times the variance of a result. Without it, two or
# three mild seeds rule out the rivals that only a bad day favours.
UNSEEN_SEED = 2.0
MOST_TILT = 4.0  # times the variance among alternatives on the seeds seen, if that is less
# A pair is screened out if it is this many times further from the best than all nearer ones are,
# noise included. Smooth models rarely jump so; penalties and overflowing queues do.
JUMP = 50
SURPRISE = 5  # sds, beyond which a result speaks against the model and not of other pairs

# Confidence

# One winner in eight is taken to have a loss that no run has shown, at a rate between 5% and 50% a
# run. Rarer losses cannot be allowed for without calling every answer unsure.
HIDDEN_LOSS, HIDDEN_RATES = 0.125, (0.05, 0.5)
# Likewise one box in five holds a better region, which fills between 0.3% and 20% of it.
HIDDEN_REGION, HIDDEN_VOLUMES = 0.2, (0.003, 0.2)
FAIR_COVERAGE = 0.89  # of held-out runs by 95% intervals, which noise with long tails explains
SURPRISING = (
    4.5  # typical misses by which a pair beats what all the others say of it, if the model is wrong
)
OWN_RUNS = 5  # from which a pair's own mean of another output is trusted above a model's

# The search in ranges

SEED_RUNS = 3, 8  # settings on one seed: one more than the attributes gives a slope, and no more
GENERATION = 10  # runs between two looks at a frame, while they are few
RENEWAL = 0.06  # the growth in a frame's runs that is worth another look, once they are many
HOPEFUL = 0.25  # of runs go where a posterior draw has its best; the rest learn the frame's shape
LEADING = 0.35  # of seeds also run the best setting so far, so that runs bear it out
QUANTILE_SEEDS = 8  # of each setting where a goal is a quantile, and more as the runs grow
SCOUTING = 0.08, 0.25  # of generations look elsewhere: while the best is in doubt, and after
CHALLENGE_SIZE = 0.4  # of a challenger's first frame, as a share of the box's
DECISIVE = 2.0  # standard errors on shared seeds by which one region displaces another
LEAST_DOUBT = 0.15  # so that a context that seems settled is still visited now and then

# A record: the best single run in a frame that has stalled

# A frame has stalled if so many looks have not narrowed it to this share. Each record that proves
# to be luck doubles the looks, so a surface that the model fits pays for few of them.
PATIENCE, NARROWING = 3, 0.85
# Noise that runs on a seed share is luck for certain. Detail is sought if this much of it is not.
LEAST_UNSHARED = 0.25
HEATS = 6  # new seeds, at most, on which it meets the leader
RECORD_LEAD = 0.2  # sds of what the model calls noise: a smaller lead is no fault of the model
RECORD_SURE = 0.95  # that it is ahead, by a paired t test
RECORD_SIZE = 0.22  # of the frame about a record that holds, as a share of the one that missed it
ROOM = 1.2  # by which that frame may widen, and by which again for each later record that fails

# A frame

FRAME_DRAWS = 40  # from the posterior, for one step
POOL = 200  # settings that they rank
ELITE = 0.3  # the share of those towards which the frame moves
FRAME_RATE = 0.6  # how far its covariance moves in a step
WIDENING = 0.6  # over the root of the attributes: how much wider than the frame the pool is
# The noise through which the pool is ranked, in sds of a run, falls with this power of the runs. A
# frame that shrank as fast as the posterior would lose the curvature that places the optimum.
BLUR, COOLING = 0.3, 0.25
POINTS_A_CORRELATION = 3  # for each attribute, at which a step trusts correlations by half
REFLECTED = 0.8  # of draws outside the box are mirrored in. All on the bounds would hide the inside
THINNEST = 0.003  # across a valley, as a share of the sds along the attributes
LATTICE_SD = 0.4  # steps of a lattice: the least sd at which both neighbours are still tried
STRAY = 0.1  # of draws take any category
DIALLED = 0.1  # of a frame's sd: a finer difference in a setting cannot matter
TRUSTED = 1.5  # the radius within which a local model may name the best setting
SETTLING = 3  # steps that a frame takes on the same runs. More would follow the model's errors
CLIMBS = 5  # rounds of the search for that setting
SHYNESS = 0.5  # sds of its gain on the frame's centre that count against a setting
BESIDE = 0.5  # the radius about a setting whose runs stand for it, where two regions are compared
CAUTION = 1.3  # sds by which a setting keeps clear of a constraint: nine times in ten
PROVEN = 0.7  # a chance of being feasible at which a safer, worse setting is the likelier mistake
TOLERATED_FAILURES = 0.25  # of runs, in a region that may still be recommended
FRONTIER_SETTINGS = 16  # that stand for a frontier in ranges

# A local model

REACH = 3.0  # over the fourth root of the attributes: radii beyond the first that it takes in
CONTEXT_REACH = 1.5  # radii that a whole range of a context's attribute counts for
LEAST_LOCAL = 60  # runs, and six more for each attribute, however far they are
LOCAL_PRIOR_SD = 2.0  # of a term's log variance
UNTAMED = 0.5  # the better share of the runs in a frame, which are modelled as they are
UNTAMED_ON_FRONTIER = 0.85  # where a setting that is poor in one goal may still be chosen
UNEQUAL_NOISE = 0.5  # the power of its estimated sd that a run's noise follows, as that is rough
LOUDNESS_RIDGE = 2.5  # the prior precision of each term in the log of the runs' scatter
LOUDEST = 3.0  # times the frame's own scatter: any more is a wall, which is tamed
LEVEL_FLOOR = 0.03  # the quantile of the better runs below which a seed's median is on a wall
