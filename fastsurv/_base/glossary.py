"""What the shared arguments mean, in the form of a docstring's Parameters section.

Each key is where its entries apply: functions of one name, a module, a package, or "" for
everywhere. The narrowest holds. `{first}` is the name of the function's first argument.
"""

_RECORDS = """
time : array_like or RiskTable
    Times of death or loss, as numbers or timedeltas, or a table of them. 2-D records hold one
    sample a row; rows of uneven length can be padded with NaN, under ``nan_policy="omit"``.
event : array_like, optional
    True or 1 for a death, False or 0 for a loss. Without it every record is a death.
by : array_like, or a list, dict or frame of them, optional
    The label of each record: make one fit for each label, within each row of 2-D records.
    For those it is one row of labels for all, or an array of the records' shape.
cluster : array_like, or a list, dict or frame of them, optional
    Which records belong together, such as a centre's patients or one subject's rows. Errors
    are then the infinitesimal jackknife's, summed within clusters, and `bootstrap` draws those.
entry : array_like, optional
    Times of entry, from the same origin. A record is at risk on (entry, time].
weights : array_like, optional
    Frequencies: the result is that of repeating each row so many times. Fractions warn, since
    the `weights` of R and lifelines are usually meant as `sampling_weights`.
sampling_weights : array_like, optional
    Survey or inverse-probability weights. Errors then come from the infinitesimal jackknife.
event_value : optional
    The value of `event` that means a death. Every other value is then a loss. If some
    are other causes, 1 - S overstates this one's incidence: use `aalen_johansen`.
censored : value or list
    The values of `cause` that mean a loss. None stands for any gap, and ``[]`` says that
    there are no losses.
nan_policy : {"raise", "omit"}
    Whether a missing value in any column is an error, or drops its row.
tie_tolerance : float or timedelta, optional
    Each run of entry and exit times whose neighbours lie this close takes its smallest value.
    Without it, times tie only when equal.
time_unit : str or timedelta, optional
    The unit that timedeltas are read in, such as "hours" or "years" (of 365.25 days). The
    default is days. With times as numbers it names their unit, so that questions can be
    asked in timedeltas.
start_time : float or timedelta, optional
    Condition on living past this time. Areas then run from it.
reverse : bool
    Estimate the time to a loss instead, as for the median follow-up. The deaths at a time
    still leave first, so `at_risk` excludes them; `events` then counts losses.
curtate : bool
    The times are completed whole units, so the fit adds ½ to them. `entry` is exact.
"""

_RUNNING = """
rng : int, SeedSequence or Generator, optional
    The seed, or anything else that `numpy.random.default_rng` takes.
    Streams may differ between releases.
workers : int, optional
    The most threads to use. The default is FASTSURV_NUM_THREADS, else OMP_NUM_THREADS, else
    the cores that this process may use, within any CPU quota. No result depends on it.
executor : concurrent.futures.Executor or Dask Client, optional
    Do the work there instead, one thread a task. On one kind of processor the result is the
    same to the bit.
progress : bool or function
    True for a bar, which needs tqdm; or a function ``(done, total)``, called on this thread.
"""

_ESTIMATES = """
times : float, timedelta or array_like
    The times to ask at, in any order.
tau : float, timedelta or array_like
    Where the area ends.
p : float or array_like
    The share who have died, from 0 to 1.
age : float, timedelta or array_like
    The age already reached.
cause : optional
    One of the fit's `causes`. By default all of them, along an axis before the times.
confidence_level : float
    The level of the limits, between 0 and 1.
method : {"log-log", "log", "linear", "logit", "arcsine"}
    The scale on which the limits are symmetric. R's default is "log".
rule : {"midpoint", "first"}
    Where the curve rests on exactly the share asked, the middle or the start of that stretch.
tail : {None, "carry"}
    Past a last time that is a loss the answer is NaN, unless the curve is carried on at its
    last height.
per_member : bool
    For a batch: `{first}` holds one value for each member, or is a dict by label. For
    fits to records, a member whose value is NaN gets NaN.
"""

_PRODUCT_LIMIT = """
method : {"log-log", "log", "linear", "logit", "arcsine", "beta-product"}
    The scale on which the limits are symmetric; R's default is "log". Or the limits of Fay,
    Brittain and Proschan (2013), which hold on few deaths, and also where survival is 0 or 1.
    Those are refused with entry times, sampling weights or clusters.
"""

_SURVIVAL_TAIL = """
tail : {None, "carry", "zero"}
    Past a last time that is a loss the curve is NaN, unless it is carried on at its last
    height, or dropped to zero.
"""

_MEAN = """
correction : bool
    Multiply the variance by D/(D - 1), where D is the number of deaths within the area.
"""

_STATISTICS = """
tail : {None, "carry", "zero"}
    For a curve only. Past a last time that is a loss it is NaN, unless it is carried on at its
    last height, or dropped to zero. With None, the curves of resamples are carried.
"""

_CARRIED_STATISTICS = """
tail : {None, "carry"}
    With "carry", the value is carried past a last time that is a loss. Resamples always are.
"""

_INCIDENCE = """
method : {"log-log", "log", "linear", "logit", "arcsine"}
    The scale on which the limits of 1 - incidence are symmetric.
"""

_PLOTS = """
ax : matplotlib.axes.Axes, optional
    Where to draw, over anything that is there. By default, on a new figure.
label : str, list or dict, optional
    A name for the legend, shown as plain text. On a batch, one name goes before each
    member's own; a list in the batch's order, or a dict by label, replaces those.
confidence_level : float or None
    The level of the pointwise band; None for no band.
losses : bool, optional
    Whether to mark the losses. By default they are, on every curve or on none: if no
    curve on the axes has more than 300.
at_risk : bool
    Whether to put the numbers at risk under the axis.
**style
    Passed to Matplotlib's `plot`. On a batch, `color` and `linestyle` also take a list
    in the batch's order, or a dict by label.
"""

_DURATIONS = """
time_unit : str or timedelta, optional
    The unit that timedeltas are read in, such as "hours". The default is days.
"""

_TESTS = """
time : array_like
    Times of death or loss, as numbers or timedeltas: a column, or trials by records.
by : array_like, or a list, dict or frame of them
    Each record's group. With 2-D records, one row of labels may serve every trial.
strata : array_like, or a list, dict or frame of them, optional
    Groups are compared within each stratum.
cluster : array_like, or a list, dict or frame of them, optional
    Which records belong together. The variance is then that of their summed scores, as in the
    robust score test of R's ``coxph`` with Breslow's ties.
reference : label, optional
    Of two groups, the control: by default the first. A one-sided test needs it, unless the
    labels are numbers or Booleans.
alternative : {"two-sided", "less", "greater"}
    "less" is a lower hazard than the reference's.
weighting : {"fleming-harrington", "gehan", "tarone-ware", "modest"}
    Each time's weight, where S is the stratum's pooled curve just before it, and n the number
    at risk: S^rho (1 - S)^gamma, n, the root of n, or 1 / max(S, S(modest_time)).
rho : float
    Fleming and Harrington's exponent of S. ``rho=1`` stresses early deaths.
gamma : float
    Their exponent of 1 - S. ``gamma=1`` stresses late deaths. With both 0 the test is plain.
modest_time : float or timedelta, optional
    When Magirr and Burman's (2019) modest weights stop rising.
weights : array_like, optional
    Whole counts: the result is that of repeating each row so many times.
sampling_weights
    Refused. Use `hazard_ratio`, or compare weighted curves with `difference`.
start_time : float or timedelta, optional
    Compare only those who live past this time. Weights by the pooled curve then start there.
"""

_CONTRASTS = """
a : Estimate
    One side. A curve's quantiles have no standard error: `bootstrap` the pair of fits instead.
b : Estimate
    The answer to the same question from an independent sample. The two have the same shape and
    labels, or one is a scalar.
confidence_level : float, optional
    By default that of `a` and `b`, which must then agree.
"""

_SIMULATION = """
law : Weibull, or any other law
    The law of the lifetimes.
"""

_LIFE_TABLES = """
age : array_like
    The bands' first ages, or labels such as "<1", "1-4" and "90+", in any order.
deaths : array_like
    Age is the last axis, and any axes before it are a batch of tables.
exposure : array_like
    Years lived (the mid-year population times the years observed), laid out as `deaths`.
by : array_like, or a list, dict or frame of them, optional
    For long columns with one row for each table and band: the labels of the tables.
fraction : float, array_like, "constant-force" or "greville"
    Chiang's a: the share of a band lived by those who die in it. An array has a value for
    each band, or in a batch for each band of each table; an open band's is not used.
ax : array_like, optional
    The same in years, in place of `fraction`.
infant : float, None, "andreev-kingkade" or "coale-demeny"
    The fraction for a first band [0, 1), unless an array is given. Coale and Demeny's rule
    also sets [1, 5).
sex : {"male", "female", "total"} or array_like, optional
    Needed by the two infant rules: one value, one for each table, or one for each row.
    "total", or "both", takes the mean of the two sexes' rules.
last_width : float, optional
    The width of the last band: by default its label's, else that of the band before.
    An open label, such as "85+", warns without it.
radix : float
    `lx` at the first age.
nan_policy : {"raise", "propagate"}
    With "propagate", a missing count makes NaN of what depends on it, in its table alone.
column : {"qx", "lx", "dx", "ex"}
    The column of the life table.
"""

_STANDARD_TABLE = """
deaths : array_like
    Age is the last axis. Leading axes are a batch, which may share the other arguments.
at_risk : array_like, optional
    For binomial deaths: the lives at the start of each band.
qx : array_like, optional
    With `at_risk`: the standard's probability of dying in each band.
exposure : array_like, optional
    For Poisson deaths: the years lived in each band.
mx : array_like, optional
    With `exposure`: the standard's central rate in each band.
"""

_BANDS = """
breaks : array_like
    The rising edges of the bands. The last may be inf.
"""

_PIECEWISE = """
breaks : array_like
    The rising times at which the hazard changes. A first 0 and a last inf are optional.
"""

_DISTRIBUTIONS = """
times : float or array_like
    The times to ask at. A law that was fitted with a unit of time also takes timedeltas.
tau : float or array_like
    Where the area ends. A law that was fitted with a unit of time also takes timedeltas.
age : float or array_like
    The age already reached. A law that was fitted with a unit of time also takes timedeltas.
"""

GLOSSARY = {
    "": _RECORDS + _RUNNING + _ESTIMATES,
    "plot": _PLOTS,
    "_nonparametric.aalen_johansen": _INCIDENCE,
    "_nonparametric.kaplan_meier_results": _SURVIVAL_TAIL,
    "_nonparametric.survival_methods": _PRODUCT_LIMIT + _SURVIVAL_TAIL + _MEAN,
    "_nonparametric.survival_plot": _PRODUCT_LIMIT,
    "_nonparametric.pseudo_values": _DURATIONS,
    "_nonparametric.grouped": _BANDS,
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
