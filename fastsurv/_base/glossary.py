"""Descriptions of the arguments that many public functions share, in numpydoc form.

Each key is where its entries apply: functions of one name, a module, a package, or "" for
everywhere. The narrowest holds. `{first}` is the name of the function's first argument.
"""

_RECORDS = """
time : array_like or RiskTable
    Times of the event or of censoring, as numbers or timedeltas, or a RiskTable. A 2-D array holds
    one data set in each row; pad short rows with NaN and set ``nan_policy="omit"``.
event : array_like, optional
    True or 1 for an event, False or 0 for a censored observation. By default none is censored.
by : array_like, or a list, dict or frame of them, optional
    Each record's group. One fit is made for each group, within each row of 2-D data. For 2-D data,
    give one row of labels to use for every row, or an array of the same shape.
cluster : array_like, or a list, dict or frame of them, optional
    Labels of correlated records, such as a centre's patients or one subject's rows. Standard errors
    are then cluster-robust (infinitesimal jackknife), and `bootstrap` resamples whole clusters.
entry : array_like, optional
    Times of delayed entry (left truncation), from the same origin as `time`. A record is at risk on
    (entry, time].
weights : array_like, optional
    Frequency weights: the result is that of repeating each row so many times. Fractional values
    warn, since the `weights` of R and lifelines are usually meant as `sampling_weights`.
sampling_weights : array_like, optional
    Survey or inverse-probability weights. Standard errors then come from the infinitesimal
    jackknife.
event_value : optional
    The value of `event` that marks an event. Every other value is treated as censored. If some are
    competing risks, 1 - S overstates the cumulative incidence: use `aalen_johansen`.
censored : value or list
    The values of `cause` that mark a censored observation. None stands for any missing value, and
    ``[]`` says that nothing is censored.
nan_policy : {"raise", "omit"}
    Whether a missing value in any column is an error, or drops its row.
tie_tolerance : float or timedelta, optional
    Entry and exit times this close to a neighbouring time are treated as tied, and each run of them
    takes its smallest value. By default only equal times are tied.
time_unit : str or timedelta, optional
    The unit that timedeltas are converted to, such as "hours" or "years" (of 365.25 days). The
    default is days. If the times are numbers it only names their unit, so that the fit can be
    evaluated at timedeltas.
start_time : float or timedelta, optional
    Condition on survival past this time. Restricted means are then measured from it.
reverse : bool
    Estimate the censoring distribution (reverse Kaplan-Meier), as for the median follow-up. Events
    still leave the risk set before tied censored observations, so `at_risk` excludes them; `events`
    then counts the censored observations.
curtate : bool
    Whether times are in completed whole units, such as age last birthday. The fit then adds ½ to
    them. `entry` is taken as exact.
"""

_RUNNING = """
rng : int, SeedSequence or Generator, optional
    The seed, or anything else that `numpy.random.default_rng` takes.
    The random numbers for a seed may differ between releases.
workers : int, optional
    The most threads to use. The default is FASTSURV_NUM_THREADS, else OMP_NUM_THREADS, else
    the cores that this process may use, within any CPU quota. No result depends on it.
executor : concurrent.futures.Executor or Dask Client, optional
    Run the work on this executor instead of local threads, with one thread for each task. On the
    same kind of processor the result is identical.
progress : bool or function
    True shows a progress bar, which needs tqdm. A function is called as ``f(done, total)`` on the
    calling thread.
"""

_ESTIMATES = """
times : float, timedelta or array_like
    The times at which to evaluate the estimate, in any order.
tau : float, timedelta or array_like
    The time horizon: the area under the curve is taken up to this time.
p : float or array_like
    The probability of having had the event, from 0 to 1. The median is at 0.5.
age : float, timedelta or array_like
    The age already reached.
cause : optional
    One of the fit's `causes`. By default every cause is returned, on an axis before the times.
confidence_level : float
    The level of the confidence interval, between 0 and 1.
method : {"log-log", "log", "linear", "logit", "arcsine"}
    The scale on which the confidence interval is symmetric. R's default is "log".
rule : {"midpoint", "first"}
    Where the survival curve is flat at exactly 1 - p, whether the quantile is the midpoint or the
    start of that interval.
tail : {None, "carry"}
    If the last observation is censored, later estimates are NaN. "carry" extends the curve at its
    last value.
per_member : bool
    For a batch: evaluate each fit at its own value. `{first}` then holds one value for each fit, or
    is a dict by label. For fits to individual records, a value of NaN gives NaN.
"""

_KAPLAN_MEIER = """
method : {"log-log", "log", "linear", "logit", "arcsine", "beta-product"}
    The scale on which the confidence interval is symmetric; R's default is "log". "beta-product" is
    the interval of Fay, Brittain and Proschan (2013), which keeps its coverage with few events, and
    where survival is 0 or 1. It is not available with delayed entry, sampling weights or clusters.
"""

_SURVIVAL_TAIL = """
tail : {None, "carry", "zero"}
    If the last observation is censored, the curve is NaN after it. "carry" extends the curve at its
    last value, and "zero" drops it to zero.
"""

_MEAN = """
correction : bool
    Multiply the variance by D/(D - 1), where D is the number of events in the period averaged over.
"""

_STATISTICS = """
tail : {None, "carry", "zero"}
    For a nonparametric curve only. If the last observation is censored, the curve is NaN after it.
    "carry" extends its last value, and "zero" drops it to zero. With None, the curves of bootstrap
    resamples are extended as with "carry".
"""

_CARRIED_STATISTICS = """
tail : {None, "carry"}
    If the last observation is censored, "carry" extends the last estimate past it. Estimates from
    bootstrap resamples are always extended.
"""

_INCIDENCE = """
method : {"log-log", "log", "linear", "logit", "arcsine"}
    The scale on which the confidence interval of 1 - cumulative incidence is symmetric.
"""

_PLOTS = """
ax : matplotlib.axes.Axes, optional
    Where to draw, over anything that is there. By default, on a new figure.
label : str, list or dict, optional
    A name for the legend, shown as plain text. For a batch, a single name is put before each
    group's label; a list in the batch's order, or a dict by label, replaces the labels.
confidence_level : float or None
    The level of the pointwise confidence band, or None for no band.
losses : bool, optional
    Whether to mark censored observations. By default they are marked on every curve, unless some
    curve on the axes has more than 300.
at_risk : bool
    Whether to put the numbers at risk under the axis.
**style
    Passed to Matplotlib's `plot`. On a batch, `color` and `linestyle` also take a list
    in the batch's order, or a dict by label.
"""

_DURATIONS = """
time_unit : str or timedelta, optional
    The unit that timedeltas are converted to, such as "hours". The default is days.
"""

_TESTS = """
time : array_like
    Times of the event or of censoring, as numbers or timedeltas. A 2-D array holds one trial in
    each row.
by : array_like, or a list, dict or frame of them
    Each record's group. With 2-D records, one row of labels may serve every trial.
strata : array_like, or a list, dict or frame of them, optional
    Groups are compared within each stratum.
cluster : array_like, or a list, dict or frame of them, optional
    Labels of correlated records. The variance then comes from the scores summed within clusters, as
    in the robust score test of R's ``coxph`` with Breslow's ties.
reference : label, optional
    The control group, when there are two: by default the first. A one-sided test needs it, unless
    the labels are numbers or Booleans.
alternative : {"two-sided", "less", "greater"}
    The alternative hypothesis. "less" means a lower hazard than the reference group's.
weighting : {"fleming-harrington", "gehan", "tarone-ware", "modest"}
    The weight of each event time. In the order listed: S^rho (1 - S)^gamma, n, the square root of
    n, or 1 / max(S, S(modest_time)). S is the stratum's pooled Kaplan-Meier estimate just before
    that time, and n is the number at risk.
rho : float
    The exponent of S in Fleming-Harrington weights. ``rho=1`` stresses early events.
gamma : float
    The exponent of 1 - S in Fleming-Harrington weights. ``gamma=1`` stresses late events. With
    `rho` and `gamma` both 0, the test is the ordinary log-rank test.
modest_time : float or timedelta, optional
    The time at which Magirr and Burman's (2019) modest weights stop rising.
weights : array_like, optional
    Frequency weights, in whole numbers: the result is that of repeating each row so many times.
sampling_weights
    Not supported. Use `hazard_ratio`, or compare weighted curves with `difference`.
start_time : float or timedelta, optional
    Compare only those who survive past this time. The pooled curve that gives the test's weights
    then starts there.
"""

_CONTRASTS = """
a : Estimate
    The first estimate. A nonparametric curve's quantiles have no standard error: to compare them,
    `bootstrap` the pair of fits instead.
b : Estimate
    An estimate of the same quantity from an independent sample. The two must have the same shape
    and labels, unless one is a scalar.
confidence_level : float, optional
    The level of the confidence interval. By default that of `a` and `b`, which must then agree.
"""

_SIMULATION = """
law : Weibull, or any other distribution
    The distribution of the event times.
"""

_LIFE_TABLES = """
age : array_like
    The first age of each age group, or labels such as "<1", "1-4" and "90+", in any order.
deaths : array_like
    The deaths in each age group. Age is the last axis; any axes before it are a batch of tables.
exposure : array_like
    Person-years lived (the mid-year population times the years observed), shaped like `deaths`.
by : array_like, or a list, dict or frame of them, optional
    For data in long format, with one row for each table and age group: the labels of the tables.
fraction : float, array_like, "constant-force" or "greville"
    Chiang's a: the mean fraction of an age interval lived by those who die in it. An array has a
    value for each age group, or in a batch for each age group of each table. The value for an open
    age group is not used.
ax : array_like, optional
    The mean years lived in an age interval by those who die in it, in place of `fraction`.
infant : float, None, "andreev-kingkade" or "coale-demeny"
    Chiang's a for a first age group [0, 1), unless `fraction` or `ax` is an array. Coale and
    Demeny's rule also sets it for [1, 5).
sex : {"male", "female", "total"} or array_like, optional
    Needed by the two infant rules: one value, one for each table, or one for each row.
    "total", or "both", takes the mean of the two sexes' rules.
last_width : float, optional
    The width of the last age group: by default taken from its label, else from the group before. An
    open-ended label, such as "85+", warns without it.
radix : float
    The size of the table's starting cohort: `lx` at the first age.
nan_policy : {"raise", "propagate"}
    With "propagate", a missing count gives NaN for the values that depend on it, in its own table
    only. With "raise" it is an error.
column : {"qx", "lx", "dx", "ex"}
    The column of the life table.
"""

_STANDARD_TABLE = """
deaths : array_like
    The observed deaths in each age group. Age is the last axis. Leading axes are a batch, which may
    share the other arguments.
at_risk : array_like, optional
    For binomial deaths: the number alive at the start of each age interval.
qx : array_like, optional
    With `at_risk`: the standard table's probability of dying in each age interval.
exposure : array_like, optional
    For Poisson deaths: the person-years lived in each age group.
mx : array_like, optional
    With `exposure`: the standard table's central death rate in each age group.
"""

_INTERVALS = """
breaks : array_like
    The boundaries of the time intervals, in increasing order. The last may be inf.
"""

_PIECEWISE = """
breaks : array_like
    The times at which the hazard changes, in increasing order. A first 0 and a last inf are
    optional.
"""

_DISTRIBUTIONS = """
times : float or array_like
    The times at which to evaluate. A distribution fitted with a time unit also takes timedeltas.
tau : float or array_like
    The time horizon. A distribution fitted with a time unit also takes timedeltas.
age : float or array_like
    The age already reached. A distribution fitted with a time unit also takes timedeltas.
"""

GLOSSARY = {
    "": _RECORDS + _RUNNING + _ESTIMATES,
    "plot": _PLOTS,
    "_nonparametric.aalen_johansen": _INCIDENCE,
    "_nonparametric.kaplan_meier_results": _SURVIVAL_TAIL,
    "_nonparametric.survival_methods": _KAPLAN_MEIER + _SURVIVAL_TAIL + _MEAN,
    "_nonparametric.survival_plot": _KAPLAN_MEIER,
    "_nonparametric.pseudo_values": _DURATIONS,
    "_nonparametric.grouped": _INTERVALS,
    "_parametric.distribution": _DISTRIBUTIONS,
    "_parametric.piecewise": _PIECEWISE,
    "_demography.life_tables": _LIFE_TABLES,
    "_core.statistics": _STATISTICS,
    "_core.statistics.hazard": _CARRIED_STATISTICS,
    "_nonparametric.incidence_statistics": _CARRIED_STATISTICS,
    "_demography.rates": _STANDARD_TABLE,
    "_comparisons": _TESTS + _DURATIONS,
    "_comparisons.contrasts": _CONTRASTS,
    "_simulation.simulate": _SIMULATION,
}
