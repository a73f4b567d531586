"""Arriaga's decomposition."""

import pickle

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastsurv as fs
from tests.demography.life_tables.districts import AGE, NAMES, build, counts, shuffled, wide

DEATHS, EXPOSURE, _, _, HEART = counts(0)
ALL_DEATHS, ALL_EXPOSURE, ALL_HEART = (x.sum(axis=0) for x in (DEATHS, EXPOSURE, HEART))


def pair(**options):
    a = fs.period_life_table(AGE, DEATHS, EXPOSURE, by=NAMES, **options)
    return a, fs.period_life_table(AGE, ALL_DEATHS, ALL_EXPOSURE, **options)


def direct_and_indirect(a, b, start):
    parts = b.lx * (a.Lx / a.lx - b.Lx / b.lx)
    parts[..., :-1] -= a.Tx[..., 1:] * np.diff(b.lx / a.lx)
    return parts[..., start:] / b.lx[..., [start]]


@pytest.mark.parametrize(
    ("seed", "start", "size"), [(1, 0, 3), (2, 14, 3), (3, 20, 3), (4, 2, 5000)]
)
def test_against_arriagas_formula(seed, start, size):
    data = counts(seed, size), counts(seed + 10, size)
    a, b = (fs.period_life_table(AGE, *x[:2], fraction="constant-force") for x in data)
    one_way, back = direct_and_indirect(a, b, start), direct_and_indirect(b, a, start)
    apart = (data[0][4] / data[0][1] - data[1][4] / data[1][1])[:, start:]
    for symmetric, expected in (False, one_way), (True, (one_way - back) / 2):
        options = {"age": AGE[start], "symmetric": symmetric}
        assert_allclose(fs.decompose(a, b, **options).by_age, expected, atol=1e-12)
        found = fs.decompose(a, b, causes={"heart": (data[0][4], data[1][4])}, **options)
        assert_array_equal(found.by_age.sum(axis=-1), found.total)
        assert_allclose(found.total, (a.ex - b.ex)[:, start], atol=1e-12)
        assert found.causes == ("heart", "other")
        assert_allclose(found.by_cause.sum(axis=1), expected, atol=1e-9)
        assert_allclose(
            found.by_cause[:, 0] * (a.mx - b.mx)[:, start:], expected * apart, atol=1e-12
        )


@pytest.mark.parametrize("symmetric", [False, True])
@pytest.mark.parametrize("fraction", [0.5, "constant-force"])
@pytest.mark.parametrize("band", [0, 17, 20])
def test_equal_rates_take_the_limit(band, fraction, symmetric):
    def parts(step):
        deaths, exposure = DEATHS[0] + 1, EXPOSURE[0].copy()
        deaths[band], exposure[band] = ALL_DEATHS[band] * (1 + step), ALL_EXPOSURE[band]
        a, b = (
            fs.period_life_table(AGE, deaths, exposure, fraction=fraction),
            pair(fraction=fraction)[1],
        )
        causes = {"heart": (deaths / 2, ALL_DEATHS / 4)}
        return fs.decompose(a, b, causes=causes, symmetric=symmetric).by_cause[:, band]

    assert parts(0)[0] < 0
    assert_allclose(parts(0), parts(1e-6), rtol=1e-4)


def test_other_is_what_is_left():
    rest = DEATHS - HEART, ALL_DEATHS - ALL_HEART
    heart = {"heart": (HEART, ALL_HEART)}
    expected = fs.decompose(*pair(), causes=heart).by_cause
    found = fs.decompose(*pair(), causes=heart | {"rest": rest})
    assert found.causes == ("heart", "rest")
    assert_allclose(found.by_cause, expected, atol=1e-12)
    found = fs.decompose(*pair(), causes={"other": (rest[0] / 2, rest[1] / 3)} | heart)
    assert_allclose(found.by_cause[:, ::-1], expected, atol=1e-12)


@pytest.mark.parametrize("hold", [lambda x: x, lambda x: pl.DataFrame(x.to_dict("list"))])
def test_long_columns_and_labelled_frames(hold):
    frame, (a, b) = hold(shuffled(0)), pair()
    expected = fs.decompose(a, b, causes={"heart": (HEART, ALL_HEART)})
    for heart in frame["heart"], wide(HEART):
        found = fs.decompose(build(frame), b, causes={"heart": (heart, wide(HEART).sum())})
        assert_array_equal(found.by_cause, expected.by_cause)
    west = pickle.loads(pickle.dumps(found))["west"]
    alone = fs.decompose(a["west"], b, causes={"heart": (HEART[2], ALL_HEART)})
    assert (west.total, west.by_cause.tolist()) == (alone.total, alone.by_cause.tolist())
    table = found.to_pandas().set_index(["area", "cause", "age"])["years"]
    assert table["west", "other", 5] == alone.by_cause[1, 2]


def test_pooled_tables_are_as_if_pooled_by_hand():
    def pooled(x):
        return np.concatenate([x[..., :-3], x[..., -3:].sum(axis=-1, keepdims=True)], axis=-1)

    a = fs.period_life_table(AGE[:-2], pooled(DEATHS), pooled(EXPOSURE))
    b = fs.period_life_table(AGE[:-2], pooled(ALL_DEATHS), pooled(ALL_EXPOSURE))
    expected = fs.decompose(a, b, causes={"heart": (pooled(HEART), pooled(ALL_HEART))})
    found = fs.decompose(*pair(open_age=85), causes={"heart": (HEART, ALL_HEART)})
    assert_allclose(found.by_cause, np.pad(expected.by_cause, [(0, 0), (0, 0), (0, 2)]))


def test_a_cohort_that_dies_out_early():
    with pytest.warns(fs.FastsurvWarning, match="nobody reaches"):
        a, b = fs.cohort_life_table([0, 10, 20], [[8, 4, 0], [8, 4, 2]])
    assert_allclose(fs.decompose(a, b).by_age, [0, -2.5, 0], atol=1e-14)
    assert_allclose(fs.decompose(b, a).by_age, [0, 2.5, 0], atol=1e-14)


def test_unlike_tables_are_refused():
    a, b = pair()
    with pytest.raises(ValueError, match="unlike age groups: only a has one that starts at 95"):
        fs.decompose(a, fs.period_life_table(AGE[:-1], DEATHS[0, :-1], EXPOSURE[0, :-1]))
    with pytest.raises(ValueError, match=r"unlike open ages.*open_age=85"):
        fs.decompose(pair(open_age=85)[0], b)
    with pytest.raises(ValueError, match="unlike age groups: the last ends"):
        fs.decompose(a, fs.cohort_life_table(AGE, 100 - AGE))
    for first, second in (b, a), (a, a[NAMES[::-1]]):
        with pytest.raises(ValueError, match="b must be one table"):
            fs.decompose(first, second)


@pytest.mark.parametrize(
    ("bad", "message"), [(1e4, "exceeds"), (-1, "negative"), (np.nan, "missing")]
)
def test_bad_causes_spoil_only_their_table(bad, message):
    (a, b), heart = pair(), HEART.copy()
    heart[1, 9] = bad
    with pytest.warns(fs.FastsurvWarning, match=f"{message}.* in table 'north'") as caught:
        found = fs.decompose(a, b, causes={"heart": (heart, ALL_HEART)})
    assert len(caught) == 1
    assert np.isnan(found.by_cause).any(axis=(1, 2)).tolist() == [False, True, False]
    assert_array_equal(found.by_age, fs.decompose(a, b).by_age)
    with pytest.raises(ValueError, match=f"in b .*{message}.*age 40"):
        fs.decompose(a, b, causes={"heart": (HEART, heart[1])})


def test_an_undetermined_table_is_nan():
    deaths = DEATHS.copy()
    deaths[0, 3] = np.nan
    with pytest.warns(fs.FastsurvWarning):
        a = fs.period_life_table(AGE, deaths, EXPOSURE, nan_policy="propagate")
    with pytest.warns(fs.FastsurvWarning, match="parts are NaN for table 0"):
        found = fs.decompose(a, pair()[1], causes={"heart": (HEART, ALL_HEART)})
    assert np.isnan(found.by_cause[0]).all()
    assert np.isfinite(found.by_cause[1:]).all()
    assert_array_equal(
        fs.decompose(a, pair()[1], age=65).total, fs.decompose(*pair(), age=65).total
    )


def test_the_plot_stacks_gains_above_losses():
    batch = fs.decompose(*pair(), causes={"heart": (HEART, ALL_HEART)})
    ax, (heart, other) = batch["east"].plot(), batch.by_cause[0]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["heart", "other"]
    assert_allclose([bar.get_height() for bar in ax.containers[1]], other, atol=1e-14)
    assert_allclose([bar.get_y() for bar in ax.containers[1]], heart * ((heart < 0) == (other < 0)))
    ticks = [tick.get_text() for tick in ax.get_xticklabels()]
    assert [*ticks[:2], ticks[-1]] == ["0", "1-4", "95+"]
    assert_array_equal([line.get_ydata() for line in batch.plot().lines[:3]], batch.by_age)


@pytest.mark.parametrize("fractions", [("greville", "greville"), ("constant-force", 0.5)])
def test_near_rates_with_unlike_years_lived_split_as_with_like_ones(fractions):
    def heart(ours, theirs):
        age, causes = [60, 65, 70, 75], {"heart": ([30, 80, 90, 300], [40, 50, 80, 300])}
        a = fs.period_life_table(age, [100, 200, 300, 900], [1e4, 10_001, 1e4, 1e4], fraction=ours)
        b = fs.period_life_table(age, [150, 200, 250, 900], [1e4] * 4, fraction=theirs)
        parts = fs.decompose(a, b, age=60, causes=causes)
        assert_allclose(parts.by_cause.sum(axis=0), parts.by_age, atol=1e-12)
        return parts.by_cause[0, 1]

    assert heart(*fractions) == pytest.approx(heart(0.5, 0.5), rel=0.02)


def test_causes_take_a_colour_each():
    a, b = (fs.period_life_table([60, 70], [d, 20], [450, 100]) for d in (10, 1))
    parts = fs.decompose(a, b, age=60, causes={"heart": ([6, 12], [0, 10])})
    for colours in (["red", "blue"], {"other": "blue", "heart": "red"}):
        drawn = [bar.get_facecolor()[:3] for bar in parts.plot(color=colours).patches]
        assert drawn == [(1, 0, 0)] * 2 + [(0, 0, 1)] * 2


def test_a_causes_part_does_not_jump_as_the_rates_part():
    age, causes = [60, 65, 70, 75], {"heart": ([30, 120, 90, 300], [40, 50, 80, 300])}
    deaths = np.array([[100, d, 300, 900] for d in np.arange(150, 260, 0.01)])
    a = fs.period_life_table(age, deaths, np.full(deaths.shape, 1e4), fraction="greville")
    b = fs.period_life_table(age, [150, 200, 250, 900], [1e4] * 4)
    parts = fs.decompose(a, b, age=60, causes=causes).by_cause[:, 0, 1]
    assert np.abs(np.diff(parts) / parts[1:]).max() < 0.01
