"""The design of a trial, and the drawing of its patients."""

import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fastsurv._base.arrays import Array, FloatArray, Immutable, built, frozen
from fastsurv._base.text import brief
from fastsurv._base.warnings import warns_once
from fastsurv._input.columns import read_column
from fastsurv._input.events import listing
from fastsurv._input.labels import code_column
from fastsurv._input.numbers import (
    requested_time,
    requested_times,
    require_non_negative,
    to_numbers,
)
from fastsurv._input.options import check_count, check_number, check_result_size, check_workers
from fastsurv._input.seeds import Rng, check_seed, stream_key
from fastsurv._parallel import scheduler
from fastsurv._parallel.progress import Progress
from fastsurv._parametric.distribution import Distribution, drawable
from fastsurv._simulation.run import run_trials
from fastsurv._simulation.trials import Trials, runs_of
from fastsurv.kernels._random.streams import Key
from fastsurv.kernels._simulation.patients import (
    DROPOUT,
    LIFETIME,
    Place,
    draw_enrolment,
    draw_waits,
)

Name = TypeVar("Name")
Returned = TypeVar("Returned")


class _Arm(NamedTuple):
    size: int
    law: Distribution
    dropout: Distribution | None
    cured: float


def _by_arm(value: Any, name: str, arms: list[Any], check: Callable[[Any, str], Any]) -> list[Any]:
    """Return a checked value for each arm, given either one value for all arms or a dict by arm."""
    if not isinstance(value, Mapping):
        return [check(value, name)] * len(arms)
    if set(value) != set(arms):
        raise ValueError(
            f"{name} needs one entry for each of the arms {listing(arms)}, but has "
            f"{listing(list(value)) or 'none'}"
        )
    return [check(value[arm], f"{name}[{brief(arm)}]") for arm in arms]


def _check_distribution(law: Any, name: str) -> Distribution:
    drawable(law, name)
    assert isinstance(law, Distribution)
    return law


def _check_dropout(law: Any, name: str) -> Distribution | None:
    if isinstance(law, int | float | np.number):
        raise TypeError(
            f"{name} must be a distribution, or None, not {law}. If 5% drop out in 12 months, "
            "and times are in months, write Exponential(-np.log(1 - 0.05) / 12)."
        )
    return None if law is None else _check_distribution(law, name)


def _check_proportion(proportion: Any, name: str) -> float:
    if not 0.0 <= check_number(proportion, name) <= 1.0:
        raise ValueError(
            f"{name} must be a proportion from 0 to 1, not {proportion}. For 25%, write 0.25."
        )
    return float(proportion)


def _sizes(size: Any, arms: list[Any]) -> list[int]:
    if isinstance(size, Mapping):
        return _by_arm(size, "size", arms, check_count)
    if isinstance(size, list | tuple) or np.ndim(size):
        raise TypeError(f"size must be a total, or a dict by the arms {listing(arms)}")
    each, rest = divmod(check_count(size, "size"), len(arms))
    if each == 0:
        raise ValueError(f"size is {size}, which leaves some of the {len(arms)} arms with nobody")
    return [each + (place < rest) for place in range(len(arms))]


def _labels(arms: Any) -> Array:
    if not isinstance(arms, Mapping):
        raise TypeError(
            f"arms must be a dict from labels to distributions, such as "
            f'{{"control": Exponential(0.1)}}, '
            f"not {brief(arms)}"
        )
    if not arms:
        raise ValueError("arms is empty: a trial needs at least one")
    labels = np.fromiter(arms, object, len(arms))
    if code_column(labels, "arms").codes.min() < 0:
        raise ValueError("arms has a missing label, such as None or NaN")
    kinds = set(map(type, arms))
    is_plain = (
        kinds <= {int, float} or kinds in ({str}, {bool}) or issubclass(kinds.pop(), np.generic)
    )
    return np.array(list(arms)) if is_plain else labels


def _accrual(accrual: Any, unit: float | None) -> tuple[FloatArray, FloatArray]:
    """Convert `accrual` to the piecewise linear quantile function of the enrolment date.

    Return the cumulative probability at each period's start, and its start date and slope.
    """
    is_pair = isinstance(accrual, tuple | list)
    if not (is_pair or accrual is None or isinstance(accrual, Mapping) or np.ndim(accrual)):
        return np.zeros(1), np.array([0.0, requested_time(accrual, "accrual", unit)])
    if not is_pair or len(accrual) != 2 or not all(hasattr(part, "__len__") for part in accrual):
        raise TypeError(
            "accrual must be a duration, or two lists (ends, rates) such as ([6, 24], [1, 3]), not "
            f"{brief(accrual)}"
        )
    ends, name = requested_times(accrual[0], "accrual's ends", unit), "accrual's rates"
    rates = require_non_negative(to_numbers(read_column(accrual[1], name), name), name)
    if ends.shape != rates.shape or not ((widths := np.diff(ends, prepend=0.0)) > 0.0).all():
        raise ValueError(
            f"accrual's ends must rise from above 0, with one rate for each, not {brief(accrual)}. "
            "They are the dates on which the periods end, and not their lengths."
        )
    if not rates.any():
        raise ValueError("accrual's rates are all 0, so nobody would be enrolled")
    proportions = rates / rates.max() * (widths / ends[-1])
    proportions, used = proportions / proportions.sum(), proportions > 0.0
    lines = np.stack([(ends - widths)[used], widths[used] / proportions[used]], axis=1)
    return (np.cumsum(proportions) - proportions)[used], lines.ravel()


class TrialDesign(Immutable):
    """A clinical trial to simulate: its arms, its enrolment and its dropout.

    All times are in one unit, and dates count from the start of enrolment.

    Parameters
    ----------
    arms : dict
        From each arm's label to the distribution of its event times.
    size : int or dict
        The number of patients: a total, split evenly with any rest going to the first arms, or a
        number for each arm.
    accrual : float or (ends, rates)
        Patients enrol independently: uniformly over this duration, or at these relative rates in
        periods that end at `ends`. By default all enrol at once.
    dropout : distribution or dict, optional
        The time from enrolment to dropout, for all arms or for each. A dict may hold None.
    cured : float or dict
        The proportion who never have the event, for all arms or for each.

    Examples
    --------
    >>> arms = {"control": fs.Exponential(0.08), "treated": fs.Exponential(0.05)}
    >>> fs.TrialDesign(arms, size=301, accrual=24)
    Trial design: 301 patients, with accrual=24
    'control': 151 from Exponential(rate=0.08)
    'treated': 150 from Exponential(rate=0.05)
    """

    _arms: tuple[_Arm, ...]
    _labels: Array
    _enrolment: tuple[FloatArray, FloatArray]
    _accrual: str
    _unit: float | None

    @warns_once
    def __init__(
        self,
        arms: Mapping[Any, Distribution],
        *,
        size: int | Mapping[Any, int],
        accrual: Any = 0,
        dropout: Distribution | Mapping[Any, Distribution | None] | None = None,
        cured: float | Mapping[Any, float] = 0,
    ) -> None:
        labels, keys = _labels(arms), list(arms)
        distributions = _by_arm(arms, "arms", keys, _check_distribution)
        dropouts = _by_arm(dropout, "dropout", keys, _check_dropout)
        units = {drawable(law)[2] for law in (*distributions, *dropouts) if law is not None} - {
            None
        }
        if len(units) > 1:
            raise ValueError("arms and dropout are in different units; fit all in one time_unit")
        own = tuple(
            map(
                _Arm,
                _sizes(size, keys),
                distributions,
                dropouts,
                _by_arm(cured, "cured", keys, _check_proportion),
            )
        )
        check_result_size(3 * sum(arm.size for arm in own), "One trial of this size")
        unit = units.pop() if units else None
        self.__dict__.update(_arms=own, _labels=frozen(labels), _unit=unit, _accrual=brief(accrual))
        self.__dict__.update(_enrolment=_accrual(accrual, unit))

    @property
    def _size(self) -> int:
        return sum(arm.size for arm in self._arms)

    def __repr__(self) -> str:
        lines = [f"Trial design: {self._size:,} patients, with accrual={self._accrual}"]
        for label, (size, law, dropout, cured) in zip(self._labels, self._arms, strict=True):
            lost = "" if dropout is None else f", dropout {dropout!r}"
            lines.append(
                f"{brief(label)}: {size:,} from {law!r}{lost}" + f", cured {cured:g}" * (cured > 0)
            )
        return "\n".join(lines)

    def _draw(self, key: Key, numbers: slice, workers: int | None) -> Trials:
        sizes = [arm.size for arm in self._arms]
        tables = np.empty((3, numbers.stop - numbers.start, sum(sizes)))

        def fill(run: slice) -> None:
            (enrolled, lifetime, dropout), start = tables[:, run], 0
            for number, arm in enumerate(self._arms):
                place = Place(key, numbers.start + run.start, number, start, start + arm.size)
                draw_enrolment(place, *self._enrolment, enrolled)
                draw_waits(place, LIFETIME, *drawable(arm.law)[:2], arm.cured, lifetime)
                if arm.dropout is None:
                    dropout[:, place.start : place.stop] = np.inf
                else:
                    draw_waits(place, DROPOUT, *drawable(arm.dropout)[:2], 0.0, dropout)
                start = place.stop

        scheduler.run(fill, runs_of(*tables.shape[1:]), workers)
        columns = dict(zip(("enrolled", "lifetime", "dropout"), frozen(tables), strict=True))
        arm = frozen(np.repeat(self._labels, sizes))
        return built(
            Trials, arm=arm, _first=numbers.start, _unit=self._unit, _workers=workers, **columns
        )

    def sample(self, n_trials: int, *, rng: Rng = None, workers: int | None = None) -> Trials:
        """Draw trials, and hold them all in memory: 24 bytes a patient.

        With one seed, raising `n_trials` leaves the earlier trials unchanged, and each patient's
        times fall at the same quantiles whatever the distributions are (common random numbers). So
        designs can be compared with little noise.

        Parameters
        ----------
        n_trials : int
            How many to draw.

        Examples
        --------
        >>> design = fs.TrialDesign({"a": fs.Weibull(2, 10), "b": fs.Weibull(2, 12)}, size=50)
        >>> design.sample(3, rng=1).lifetime.shape
        (3, 50)
        """
        count, workers = check_count(n_trials, "n_trials"), check_workers(workers)
        fix = "Call run(analyse, n_trials), which draws a few trials at a time"
        check_result_size(3 * count * self._size, "The sample", fix)
        return self._draw(_key(rng), slice(0, count), workers)

    @warns_once
    def run(
        self,
        analyse: Callable[[Trials], Mapping[Name, Returned]],
        n_trials: int,
        *,
        rng: Rng = None,
        workers: int | None = None,
        executor: Any = None,
        progress: Progress = False,
    ) -> dict[Name, Returned]:
        """Draw and analyse trials a few hundred at a time, and join the results.

        If each result depends on its trial alone, this is ``analyse(design.sample(n_trials,
        rng=rng))`` to the bit. Warnings come at the end, once each, with their total counts.

        Parameters
        ----------
        analyse : function
            From `Trials` to a dict of arrays or `Estimate`s, each with the trials on its first
            axis. Several threads call it at once.
        n_trials : int
            How many to draw.

        Returns
        -------
        dict
            With the keys of `analyse`, and one row for each trial. A bootstrap's result becomes an
            `Estimate` that also has its `bias` and `n_undefined`, but not its replicates.

        Examples
        --------
        >>> arms = {"control": fs.Exponential(0.1), "treated": fs.Exponential(0.06)}
        >>> def analyse(trials):
        ...     look = trials.cut(events=120)
        ...     return {"p": fs.logrank(look.time, look.event, by=look.arm).pvalue}
        >>> found = fs.TrialDesign(arms, size=200, accrual=12).run(analyse, 10_000, rng=1)
        >>> round(fs.power(found["p"], alpha=0.05).value, 1)
        0.8
        """
        check_result_size(count := check_count(n_trials, "n_trials"), "The results of n_trials")
        chunks = runs_of(count, self._size)
        draw = functools.partial(self._draw, _key(rng), workers=1)
        return run_trials(draw, analyse, chunks, check_workers(workers), executor, progress)


def _key(rng: Rng) -> Key:
    return stream_key(check_seed(rng), "trials")
