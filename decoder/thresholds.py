"""Every number that the decoder's decisions depend on, with its meaning and its origin.

docs/reference/thresholds.md is generated from this file.
"""

# Confidence intervals

MIN_BLOCKS = 10
"""The fewest blocks of trials that give a confidence interval.
Origin: our choice. With fewer, the scatter between blocks is itself known too poorly."""
CHECK_LEVEL = 0.01
"""The significance level of every check that compares two analyses of one cell.
Origin: convention. A cell meets about four checks, so under 5% of sound cells fail one."""
BASELINE_LEVEL = 0.2
"""The level at which the parts of a recording are taken to differ in the bias.
Origin: our choice. Most real baselines wander, so less evidence is asked for."""
RECORDING_PARTS = 4
"""The number of consecutive parts of a recording whose estimates must agree.
Origin: our choice. It leaves each part eight blocks."""
WIDEST_DETERMINED_LAG_MS = 20
"""A lag whose interval is wider than this is called undetermined. It keeps its interval.
Origin: Purkinje cells' lags are 7.5 ± 4.2 ms (Gomi et al. 1994), so a wider one says little."""
LONGEST_LAG_STEP_MS = 4
"""The step between the lags, and between the rows, of the single-trial fit.
Origin: the SD of its smoothing, which leaves under 1% at the frequencies that this step aliases."""

# Rows and terms

SACCADE_MARGIN_MS = 20
"""Firing this near to a masked moment is left out, whichever lags are searched.
Origin: the papers' range of lags. Cells begin to pause or burst about 10 ms before a saccade."""
STILL_DEG = 0.02
"""An eye whose position has a smaller SD than this over an averaged window is still.
Origin: about the noise of a search coil."""
MOVED_DEG = 0.05
"""A single trial whose position has a smaller SD than this causes no forgetting.
Origin: our choice; one trial is noisier than an average."""
PLANAR_SHARE = 0.05
"""The eye moves in a plane if its variance across the main line is this share of that along it.
Origin: our choice; it is a scatter of direction of about 13°."""
COLLINEAR_VIF = 30.0
"""Without repeats, a term with a larger variance inflation factor (VIF) is not estimated.
Origin: three times the limit of Mizukoshi et al. (2000), since the intervals allow for the rest."""
STATIC_SD_DEG = 0.15
"""The SD of the starting position from which on the static sensitivity is reported.
Origin: our choice; it is about the scatter of steady fixation."""
SIGNING_SHARE = 0.05
"""A cell's axis points the way that makes B positive, unless B explains less than this share of
what another term explains. Origin: our choice, so that a tonic cell's K is positive."""
FLOORED_SHARE = 0.01
"""A cell that is predicted below zero in this share of its rows is also fitted without them.
Origin: our choice; fewer such rows bias B by about 1% or less."""

# Instrumental variables

WIDER_SMOOTHING_MS = 16, 40
"""The further smoothings (SD) at which the answer must stay the same. With repeats, the first.
Origin: simulations. The second removes noise down to 6 Hz, and leaves most of pursuit."""
LEAST_MOVEMENT_KEPT = 0.2
"""A smoothing is not tried if it keeps less than this share of the movement's variance.
Origin: our choice. What is left of a fast sine is mostly the ends of its trials."""
MOST_UNSEEN_BIAS = 0.1
"""Without an instrumental variable, B's and K's intervals allow for a bias of up to this share.
Origin: simulations. Noise that takes M to zero moves B by 5 to 10%."""
FIRST_STAGE_F = 10.0
"""An instrumental variable is weak unless its first-stage F statistic is larger.
Origin: the usual rule of econometrics (Staiger and Stock 1997)."""
MOST_PRECISION_LOST = 2.0
"""A safer fit replaces a plainer one that it agrees with, unless its interval is this many times
wider. Origin: our choice; it is four times the recording time."""
FORECAST_SPAN_MS = -24, 240
"""The delays at which the stimulus, the head or the other eye forecast the eye.
Origin: they span the VOR's latency of about 10 ms and pursuit's of about 100 ms, with its rise."""
FORECAST_STEP_MS = 12
"""The step between those delays.
Origin: it resolves the eye's smooth movement, which lies below about 25 Hz."""
FORECAST_PRIOR_ROWS = 50
"""The forecast's ridge penalty, in rows. It matters only in the first seconds.
Origin: our choice; about two rows for each weight of one channel."""
SLIDE_INSTRUMENT_MS = 50
"""The slide's instrument is velocity averaged over a past with this time constant.
Origin: our choice, between two parts of the free filter. It affects only the precision."""

# The richer model

FREE_FILTER_MS = -40, 25, 75, 225
"""The time constants of the free filter's parts. The negative one looks ahead.
Origin: steps of three, over the time scales of adaptation and of the eye plant's slide."""
AFTER_SACCADE_MS = 100
"""The time constant of the firing that a saccade may leave behind.
Origin: about that of a motoneuron's slide."""
OTHER_CHANNEL_MS = 50
"""The time constant over which a channel that the model does not use is averaged.
Origin: about the latency of a visual response. It also takes out most of a tracker's noise."""
RICHER_RIDGE = 1e-3
"""The ridge penalty on the richer model's own weights, as a share of each column's variance.
Origin: our choice. It steadies columns that the movement makes collinear, as a sine does."""
LEAST_GAIN = 0.01
"""A departure from the model counts if it explains this share more of the held-out firing.
Origin: our choice. Given enough data every real cell fails a test, however small the departure."""
LEAST_CHANGE = 0.05
"""A departure also counts if it widens a coefficient's interval by this share of its value.
Origin: the bias that we accept of the estimator itself."""
DEPARTURE_MARGIN = 1.5
"""A coefficient's interval allows for this many times the change that an added column makes.
Origin: simulations. A column only resembles what the model lacks, and showed 70% of the bias."""
MOST_MODEL_WIDENING = 0.1
"""An interval is widened for a departure by up to this share of its value. Beyond that the quantity
is not vouched for instead. Origin: our choice; half of the default goal."""
MOST_GAIN = 0.25
"""The model does not fit if the richer one gains more than this share.
Origin: the papers accept a CD of 0.6 to 0.7, of which noise takes about 0.1."""

# Paradigms

CANCELLED_GAIN = 0.15
"""If the head turns and the eye's gain is lower than this, the reflex is taken to be cancelled.
Origin: our choice. It is below the gain of any species' reflex."""
SHORTEST_PARADIGM_S = 20
"""A paradigm gets coefficients of its own once it has had this much usable time.
Origin: our choice; about twice what an interval needs, and longer than the start of a sine."""
DISAGREEING_HALF_WIDTHS = 1.5
"""Two fits disagree if they differ by this many half-widths of their difference's interval.
Origin: it is three standard errors, since a day has about ten pairs of fits to compare."""
SAME_AXIS_DEG = 10
"""Two fits can be joined or compared if their axes are this near.
Origin: the cosine of this angle changes a coefficient by under 2%."""

# Saccades and cell types

SMALLEST_FITTED_SACCADE_DEG = 0.5
"""The firing in a smaller saccade is neither counted nor fitted.
Origin: our choice. Such a saccade has a spike or two, and no inside to fit."""
SACCADE_EDGE_DEG_S = 20
"""A saccade lasts while the eye is this much faster than it is before and after.
Origin: the usual criterion in studies of burst neurons."""
SACCADE_LAGS_MS = -10, 40
"""The lags that are searched for a burst.
Origin: motoneurons and short-lead burst neurons lead by about 4 to 15 ms."""
SLOWEST_SACCADE_TRACKER_HZ = 240
"""A slower tracker gets no fit within saccades.
Origin: a small saccade lasts 25 ms, and its velocity takes about six samples to trace."""
BURST_FACTOR = 1.2
"""A cell bursts if its rate in saccades is over this many times its rate at rest, plus a margin.
Origin: our choice."""
BURST_RATE = 10
"""That margin, in spikes/s.
Origin: our choice, so that a nearly silent cell does not burst by chance."""
PAUSE_SHARE = 0.6
"""A cell pauses if its rate in saccades is under this share of its rate at rest.
Origin: our choice. A full pause still counts some spikes at its ends."""
BURST_SCORE = 4.0
"""A burst or a pause must be clear by this many standard errors of a Poisson count.
Origin: eight directions are tested after each of thousands of saccades."""
POSITION_CELL_S = 0.6
"""A cell mainly codes position if B/K is shorter than this, and otherwise velocity.
Origin: our choice, between motoneurons (about 0.1 to 0.4 s) and Purkinje cells (over 1 s)."""
NEGLIGIBLE_SHARE = 1 / 3
"""For naming a cell, a sensitivity is absent if it is surely under this share of the main one.
Origin: our choice; clear of the half from which on a cell is called gaze-velocity."""

# The verdict

CHANGE_SHARE = 0.1
"""A main coefficient whose interval a check of time or smoothing widens by this share is warned of.
Origin: our choice; half of the default goal."""
FINAL_LEVEL = 0.001
"""A check of time or of the model ends the wait for a cell only if it fails at this level.
Origin: the test is repeated after every trial, so it has about ten chances to fail."""
PATIENCE = 4
"""After this many times the fewest trials, a doubt that more trials could settle is final.
Origin: our choice; it halves the interval that the fewest trials give."""
HOPELESS_TRIALS = 5000
"""A goal that would need more trials than this is called out of reach.
Origin: it is more than an hour of ramps, and a cell is held for about twenty minutes."""

# Losing a cell

LOST_SHARE = 0.7
"""A cell may be lost when its spikes fall below this share of their usual count.
Origin: our choice. A smaller fall is left to the comparison of the parts of the recording."""
CROWD_LOST_SHARE = 0.25
"""The same for all cells together, which share an amplifier.
Origin: our choice. A whole population can slow down by half for good reasons."""
LOW_BASELINE_SHARE = 0.85
"""Its baseline must also have fallen below this share, since a response can weaken by itself.
Origin: our choice; half of the fall that the whole count must show."""
LOST_SCORE = 5.0
"""The fall must also be this many standard errors of the cell's own fluctuations.
Origin: six spans are tested after each of thousands of trials, so chance must be under 1e-6."""
BACK_SHARE = 0.9
"""A lost cell is back when its count has this share of the usual one.
Origin: our choice; the coefficients are then within 10%."""
BACK_TRIALS = 6
"""The trials over which that is judged.
Origin: our choice; some hundreds of a Purkinje cell's spikes, which measure 10%."""
RISEN_FACTOR = 1.5
"""A baseline that rises by this factor is warned of.
Origin: our choice; a second cell at half of the first one's rate."""
APPEARED_FACTOR = 4.0
"""After a rise by this factor, the time before it is left out: the cell was not yet held.
Origin: our choice."""
SHORT_INTERVAL_SHARE = 0.02
"""Warn if this share of the intervals between spikes is under 2 ms, and a third of what chance
would give. Origin: spike sorting commonly accepts 1 to 2% of such intervals."""
