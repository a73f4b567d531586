"""Plots show what was fitted."""

import io
import itertools
import pickle
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from fastsurv._plots import canvas

TRIAL = fs.datasets.leukaemia()
TIME, EVENT, ARM = TRIAL["time"], TRIAL["event"], TRIAL["treatment"]


def assert_at_risk(ax, *counters):
    """Assert that each curve's number at risk is printed directly under each visible tick."""
    ax.figure.canvas.draw()
    low, high = ax.get_xlim()
    ticks = [tick for tick in ax.get_xticks() if max(low, 0) <= tick <= high]
    (table,) = ax.artists
    cells = [cell for cell in table.cells() if cell.get_horizontalalignment() == "center"]
    assert [cell.get_text() for cell in cells] == [str(f(t)) for f in counters for t in ticks]
    places = [ax.transData.transform((tick, 1))[0] for tick in ticks]
    assert_allclose([cell.get_position()[0] for cell in cells], places * len(counters))
    assert table.get_window_extent().min.min() >= 0


def test_steps_band_and_censoring_marks_match_the_fit():
    km = fs.kaplan_meier(TIME, EVENT)
    ax = km.plot(confidence_level=0.9)
    steps, marks = ax.lines
    assert steps.get_drawstyle() == "steps-post"
    assert_array_equal(steps.get_xydata().T, [[0, *km.time], [1, *km.survival]])
    assert_array_equal(marks.get_xdata(), np.unique(TIME[EVENT == 0]))
    assert_array_equal(marks.get_ydata(), km.survival_at(marks.get_xdata()).value)
    limits = km.survival_at(km.time, confidence_level=0.9)
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert_allclose(np.unique(band), np.unique([1, *limits.low, *limits.high]))


def test_parts_can_be_left_out():
    ax = fs.kaplan_meier(TIME, EVENT).plot(confidence_level=None, losses=False, at_risk=False)
    assert (len(ax.lines), len(ax.collections), len(ax.artists)) == (1, 0, 0)


def test_other_lines_match_their_fits():
    hazard, law = fs.nelson_aalen(TIME, EVENT), fs.Weibull.fit(TIME, EVENT)
    x, y = hazard.plot().lines[0].get_data()
    assert_allclose(y, hazard.cumulative_hazard_at(x).value)
    x, y = law.plot().lines[-1].get_data()
    assert_allclose(y, law.survival_at(x).value)
    table = fs.cohort_life_table([0, 10, 20], [100, 60, 20])
    assert_array_equal(table.plot().lines[0].get_data(), [table.age, table.ex])
    cohen = table.survival_specific([1, 0.6, 0.2])
    assert_array_equal(cohen.plot(column="age").lines[0].get_ydata(), cohen.age[::-1])
    actuarial = fs.actuarial(fs.interval_table(TIME, EVENT, breaks=[0, 10, 20]))
    assert_allclose(actuarial.plot().lines[0].get_ydata(), [1, *actuarial.survival])


def test_histogram_holds_every_replicate():
    result = fs.bootstrap(fs.kaplan_meier(TIME, EVENT), fs.RestrictedMean(23), rng=1)
    ax = result.plot()
    assert sum(bar.get_height() for bar in ax.patches) == len(result.replicates)
    assert [line.get_xdata()[0] for line in ax.lines] == [result.value, result.low, result.high]


def test_a_later_hazard_is_not_cut_off():
    ax = fs.nelson_aalen([1, 2, 3], [1, 0, 0]).plot(confidence_level=None)
    fs.nelson_aalen(range(1, 50)).plot(ax)
    assert ax.get_ylim()[0] == 0
    assert ax.get_ylim()[1] > 4


def test_a_long_curve_is_thinned_within_a_pixel():
    km = fs.kaplan_meier(np.random.default_rng(1).exponential(size=200_000))
    x, y = km.plot().lines[0].get_data()
    assert len(x) < 20_000
    assert (x[1], x[-1], y[-1]) == (km.time[0], km.time[-1], 0)
    assert_array_equal(y, km.survival_at(x).value)
    drawn = y[np.searchsorted(x, km.time, side="right") - 1]
    assert np.abs(drawn - km.survival).max() <= 1.001 / canvas.PIXELS


def test_thinning_keeps_ends_and_extremes():
    value = np.zeros(200_000)
    value[[123_456, 123_461]] = 5, -5
    assert {0, 123_456, 123_461, 199_999} <= set(canvas.visible_rows(np.arange(2e5), value))


@pytest.mark.parametrize(
    "change",
    [
        lambda ax: None,
        lambda ax: ax.set_xticks([0, 6, 23]),
        lambda ax: ax.set_xlim(4, 12),
        lambda ax: ax.figure.set_size_inches(3, 3),
        lambda ax: ax.set(xscale="log", xlim=(1, 40)),
    ],
)
@pytest.mark.exhaustive
def test_numbers_at_risk_follow_the_ticks(change):
    ax = fs.kaplan_meier_batch(TIME, EVENT, by=ARM).plot()
    change(ax)
    arms = [TIME[arm == ARM] for arm in np.unique(ARM)]
    assert_at_risk(ax, *(lambda t, own=own: (own >= t).sum() for own in arms))


def test_numbers_at_risk_with_delayed_entry():
    rng = np.random.default_rng(2)
    entry = rng.integers(60, 70, 200)
    time, arm = entry + rng.integers(1, 20, 200), np.arange(200) % 2
    ax = fs.kaplan_meier_batch(time, entry=entry, by=arm).plot()
    assert ax.lines[0].get_xdata()[0] == 60
    ax.set_xticks(np.arange(60, 88))
    assert_at_risk(
        ax,
        *(lambda t, a=a: ((entry < max(t, 61)) & (time >= t) & (arm == a)).sum() for a in (0, 1)),
    )


def test_rows_stack_until_the_axes_are_cleared():
    ax = fs.kaplan_meier([1, 2]).plot()
    ax.clear()
    for time in (TIME, TIME[:5]):
        fs.kaplan_meier(time).plot(ax)
    assert_at_risk(ax, lambda t: (t <= TIME).sum(), lambda t: (TIME[:5] >= t).sum())


@pytest.mark.parametrize(
    ("label", "shown"), [("<b>", "&lt;b&gt;"), (r"$\no$ 5", r"$\no$ 5"), ("_x", "_x")]
)
@pytest.mark.slow
def test_labels_stay_text(label, shown):
    svg = io.StringIO()
    with plt.rc_context({"svg.fonttype": "none"}):
        fs.kaplan_meier([1, 2]).plot(label=label).figure.savefig(svg, format="svg")
    assert svg.getvalue().count(f"{shown}</text>") == 2  # in the legend and in the table


def test_many_curves_are_drawn_plainly_and_too_many_refused():
    ax = fs.kaplan_meier_batch(np.arange(1, 41), by=np.arange(40) % 20).plot(lw=1, label="Runs")
    assert (len(ax.lines), len(ax.collections), len(ax.get_legend().texts)) == (20, 0, 1)
    with pytest.raises(ValueError, match="500 groups"):
        fs.kaplan_meier_batch(np.ones(501), by=np.arange(501)).plot()


@pytest.mark.parametrize("time", [1.0, 1e15])
def test_equal_replicates_make_one_bar(time):
    result = fs.bootstrap(fs.kaplan_meier([time] * 20), fs.Mean(), n_resamples=99, rng=0)
    assert max(bar.get_height() for bar in result.plot().patches) == 99


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"fastsurv\[plot\]"):
        fs.kaplan_meier([1, 2]).plot()


@pytest.mark.parametrize(
    ("entry", "steps"),
    [
        (None, [[0, 3], [5, 3], [8, 2], [9, 1]]),
        ([0, 1, 5], [[0, 1], [1, 1], [5, 2], [8, 2], [9, 1]]),
    ],
)
def test_the_number_at_risk_is_drawn_from_zero(entry, steps):
    (line,) = fs.risk_table([5, 8, 9], entry=entry).plot().lines
    assert line.get_xydata().tolist() == steps


def printed_at_risk(ax, ticks):
    ax.set_xticks(ticks)
    ax.figure.canvas.draw()
    return [cell.get_text() for cell in ax.artists[0].cells()[: len(ticks)]]


@pytest.mark.parametrize(
    ("time", "options", "ticks", "expected"),
    [
        ([0.2, 0.5, 0.7] + [1] * 30, {}, [0.5, 1.0000000000000002], [32, 30]),
        (np.float32([0.2, 0.7, 0.7]), {}, [0.7], [2]),
        (range(61, 68), {"entry": [60] * 7}, [60, 62], [7, 6]),
        ([65, 70, 70], {"entry": [50, 60, 65], "start_time": 60}, [60, 65], [2, 2]),
        (
            [1, 2, 2, 3, 4, 5],
            {"event": [1, 1, 0, 1, 0, 1], "reverse": True},
            range(5),
            [6, 6, 5, 3, 2],
        ),
    ],
)
def test_those_under_observation_are_printed(time, options, ticks, expected):
    ax = fs.kaplan_meier(time, **options).plot()
    assert printed_at_risk(ax, ticks) == list(map(str, expected))


@pytest.mark.parametrize(("sizes", "marked"), [((100, 2000), 0), ((2000, 100), 0), ((100, 200), 2)])
def test_censoring_is_marked_on_all_curves_or_none(sizes, marked):
    time, event = fs.simulate(fs.Exponential(1), sum(sizes), censoring=(0, 2), rng=1)
    batch = fs.kaplan_meier_batch(time, event, by=np.repeat([0, 1], sizes))
    for ax in (batch.plot(), batch[1].plot(batch[0].plot())):
        assert [line.get_marker() for line in ax.lines].count("|") == marked


def test_the_complement_turns_over_curve_band_and_marks():
    km = fs.kaplan_meier([1, 2, 3, 4] + [5] * 400, [1, 0, 1, 1] + [0] * 400)
    ax = km.plot(complement=True, method="logit", median=True)
    steps, marks = ax.lines  # and no guide, since the median is not reached
    assert_allclose(steps.get_ydata(), [0, *1 - km.survival])
    assert_allclose(marks.get_ydata(), 1 - km.survival_at([2, 5]).value)
    limits, band = km.confidence_interval(method="logit"), ax.collections[0].get_paths()[0]
    assert_allclose(
        np.unique(band.vertices[:, 1]), np.unique([0, *1 - limits.low, *1 - limits.high])
    )
    assert ax.get_ylim()[0] == 0 < 1 - limits.low.min() < ax.get_ylim()[1] < 0.03
    assert "survival" in ax.get_ylabel()


def test_guides_lead_to_the_medians():
    ax = fs.kaplan_meier(TIME, EVENT, by=ARM).plot(median=True, losses=False)
    guides = [line.get_xydata().tolist() for line in ax.lines[2:]]
    assert guides == [[[0, 0.5], [median, 0.5], [median, 0]] for median in (23, 8)]


@pytest.mark.parametrize("fit", [fs.nelson_aalen, fs.aalen_johansen, fs.Weibull.fit])
@pytest.mark.parametrize("option", ["complement", "median"])
def test_other_plots_refuse_the_options_of_survival(fit, option):
    with pytest.raises(TypeError, match=f"{option} applies only to plots of kaplan_meier"):
        fit(TIME, EVENT).plot(**{option: True})


@pytest.mark.parametrize("fit", [fs.kaplan_meier, fs.aalen_johansen, fs.Weibull.fit])
def test_styles_by_group_follow_the_batch(fit):
    batch = fit(TIME, EVENT, by=ARM)[["placebo", "6-MP"]]
    ax = batch.plot(c={"6-MP": "red", "placebo": "blue"}, linestyle=[":", "-."], label=["P", "T"])
    found = [
        (x.get_label()[0], x.get_color(), x.get_ls()) for x in ax.lines if x.get_label()[0] != "_"
    ]
    assert found == [("P", "blue", ":"), ("T", "red", "-.")]
    assert [text.get_text() for text in ax.get_legend().texts][:2] == ["P", "T"]


def test_a_style_by_label_reaches_every_row():
    batch = fs.kaplan_meier([[1, 2], [3, 4]], by=["a", "b"])
    lines = batch.plot(color={"a": "r", "b": "k"}, losses=False).lines
    assert [line.get_color() for line in lines] == list("rkrk")


@pytest.mark.parametrize("colour", [(1, 0, 0), [1, 0, 0], np.array([1.0, 0, 0])])
def test_one_colour_or_dash_pattern_stays_one(colour):
    batch = fs.kaplan_meier([1, 2, 3], by=list("abc"))
    for line in batch.plot(color=colour, linestyle=(0, (5, 1)), losses=False).lines:
        assert (list(line.get_color()), line.get_linestyle()) == ([1, 0, 0], "--")


@pytest.mark.parametrize(
    ("style", "message"),
    [
        ({"color": {"Placebo": "red"}}, "color has the key 'Placebo'"),
        ({"label": ["a", "b", "c"]}, "label has 3 values for 2 labels"),
        ({"linestyle": ["-", "wavy"]}, "linestyle holds 'wavy'"),
    ],
)
def test_bad_styles_are_named(style, message):
    with pytest.raises(ValueError, match=message):
        fs.kaplan_meier(TIME, EVENT, by=ARM).plot(**style)


@pytest.mark.parametrize("fit", [fs.kaplan_meier, fs.nelson_aalen, fs.aalen_johansen])
def test_at_risk_at_counts_records(fit):
    rng = np.random.default_rng(3)
    time, arm, at = rng.integers(1, 9, (3, 20)), np.arange(20) % 2, np.array([0, 2.5, 4, 99])
    expected = [[(row[arm == a, None] >= at).sum(axis=0) for a in (0, 1)] for row in time]
    assert_array_equal(fit(time, np.ones_like(time), by=arm).at_risk_at(at), expected)


def test_at_risk_at_reads_times_as_survival_at_does():
    assert fs.kaplan_meier(np.float32([0.2, 0.7, 0.7])).at_risk_at(0.7) == 2
    assert fs.kaplan_meier([1e9, 1e9 + 2]).at_risk_at(1e9 + 1) == 1
    days = fs.kaplan_meier(np.array([1, 2, 3], "m8[D]"))
    assert_array_equal(days.at_risk_at(np.array([48, 49], "m8[h]")), [2, 1])
    with pytest.warns(fs.FastsurvWarning, match="No records are left"):
        batch = fs.kaplan_meier([1, 5], by=["a", "b"], start_time=2)
    assert_array_equal(batch.at_risk_at(3), [0, 1])


def arms_of(fit, count, size, length):
    rng, arm = np.random.default_rng(4), np.repeat(np.arange(count), size)
    names = np.array([f"{i} mg {'of the drug, daily ' * 4}"[:length] for i in range(count)])
    event = rng.integers(0, 3 if fit is fs.aalen_johansen else 2, len(arm))
    return fit(np.ceil(rng.uniform(0, 1000 + 50 * arm)), event, by=names[arm])


def small_plot(batch, height, how):
    size = 8 / 2.54, height / 2.54
    ax = batch.plot(None if how == "later" else plt.subplots(figsize=size, layout=how)[1])
    ax.figure.set_size_inches(size)
    ax.figure.canvas.draw()
    return ax


def assert_legible(ax):
    """Assert that no text is clipped or overlaps other text, and no legend covers a curve."""
    texts, legend = [*ax.artists[0].cells(), ax.xaxis.label, ax.yaxis.label], ax.get_legend()
    for ticks, own, (low, high) in (
        (ax.get_xticks(), ax.get_xticklabels(), ax.get_xlim()),
        (ax.get_yticks(), ax.get_yticklabels(), ax.get_ylim()),
    ):
        texts += [text for x, text in zip(ticks, own, strict=True) if low <= x <= high]
    boxes = [(text.get_text(), text.get_window_extent().padded(-0.5)) for text in texts]
    page = ax.figure.bbox
    assert [
        t for t, box in boxes if not (page.contains(*box.min) and page.contains(*box.max))
    ] == []
    assert [(a[0], b[0]) for a, b in itertools.combinations(boxes, 2) if a[1].overlaps(b[1])] == []
    assert ax.bbox.height > 0.25 * page.height
    for line in ax.lines if legend.get_visible() else ():
        path = line.get_transform().transform_path(line.get_path())
        assert not path.intersects_bbox(legend.get_window_extent(), filled=False)


@pytest.mark.parametrize("how", [None, "constrained", "later"])
@pytest.mark.parametrize(
    ("fit", "count", "size", "length", "height"),
    [
        (fs.kaplan_meier, 2, 40_000, 60, 6),
        (fs.kaplan_meier, 3, 40_000, 4, 6),
        (fs.nelson_aalen, 10, 30, 4, 6),
        (fs.aalen_johansen, 10, 30, 60, 11),
    ],
)
@pytest.mark.exhaustive
def test_a_narrow_figure_is_legible(fit, count, size, length, height, how):
    batch = arms_of(fit, count, size, length)
    assert_legible(ax := small_plot(batch, height, how))
    shown = " ".join(cell.get_text() for cell in ax.artists[0].cells())
    assert all(label.strip() in shown for label in batch.labels)


@pytest.mark.slow
def test_labels_that_cannot_fit_are_shortened_with_advice_that_works():
    batch = arms_of(fs.kaplan_meier, 10, 30, 60)
    with pytest.warns(fs.FastsurvWarning, match="cm high") as caught:
        assert_legible(small_plot(batch, 6, None))
    assert_legible(small_plot(batch, float(str(caught[0].message).split()[-3]), None))


def test_numbers_that_would_touch_skip_ticks():
    ax = small_plot(arms_of(fs.kaplan_meier, 2, 40_000, 4), 6, None)
    ax.set_xticks(range(0, 1001, 50), [""] * 21)
    ax.figure.canvas.draw()
    assert_legible(ax)


def test_curves_and_rows_match_without_colour():
    ax = arms_of(fs.kaplan_meier, 10, 30, 4).plot(losses=False)
    ax.figure.canvas.draw()
    samples = [part for part in ax.artists[0].parts() if isinstance(part, plt.Line2D)]
    curves, rows = (
        [(x.get_linestyle(), x.get_marker(), x.get_mfc() == "white") for x in lines]
        for lines in (ax.lines, samples)
    )
    assert len(set(curves)) == 10
    assert rows == curves
    assert sum(band.get_alpha() for band in ax.collections) < 0.6


def test_the_users_settings_stay():
    ax = plt.subplots(figsize=(3, 3))[1]
    ax.set_ylim(0.4, 1)
    ax.set_xlabel("Weeks", fontsize=13)
    arms_of(fs.kaplan_meier, 10, 30, 4).plot(ax, linestyle="-", losses=False, at_risk=False)
    ax.get_legend().set_loc("center")
    ax = pickle.loads(pickle.dumps(ax))
    ax.figure.canvas.draw()
    assert {(x.get_linestyle(), x.get_marker()) for x in ax.lines} == {("-", "None")}
    assert (ax.get_ylim(), ax.xaxis.label.get_size()) == ((0.4, 1), 13)
    assert ax.get_legend().get_visible()
