"""The base class of lifetime distributions: their functions, means and random draws."""

import math
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np

from fastsurv._base.arrays import FloatArray, Immutable, built
from fastsurv._base.text import brief
from fastsurv._base.types import FloatOrArray
from fastsurv._base.warnings import public_call
from fastsurv._core.family import Family
from fastsurv._input.numbers import requested_proportions, requested_times
from fastsurv._input.options import check_shape, check_workers
from fastsurv._input.seeds import Rng, check_seed, stream_key
from fastsurv._parallel import scheduler
from fastsurv._parametric.maximum_likelihood import MaximumLikelihood
from fastsurv._results.estimate import public
from fastsurv.kernels._parametric.families import DRAWS_PER_STREAM, draw_lifetimes
from fastsurv.kernels._parametric.model import Model


class Distribution(Immutable):
    """A lifetime distribution: a family of hazards, and its terms (internal parameters)."""

    _names: ClassVar[tuple[str, ...]]  # the attributes that a repr shows
    _family: Family
    _terms: FloatArray  # one row, or one for each distribution of a batch
    _shape: tuple[int, ...] = ()  # of a batch
    _unit: float | None = None

    def _set_parameters(self, values: FloatArray) -> None:
        self.__dict__.update(zip(self._names, map(public, np.moveaxis(values, -1, 0)), strict=True))

    @classmethod
    def _of(cls, fits: MaximumLikelihood) -> Self:
        """Build the fitted distribution, or a batch of them, from maximum-likelihood fits."""
        shape, unit = fits.sample.members.shape, fits.sample.time_scale.unit
        law = built(cls, _family=fits.family, _terms=fits.terms, _shape=shape, _unit=unit)
        with np.errstate(all="ignore"):
            law._set_parameters(fits.family.parameters(fits.terms).reshape(*shape, -1))
        return law

    def __repr__(self) -> str:
        with np.printoptions(precision=6, threshold=8):
            shown = {
                name: np.array2string(
                    np.asarray(getattr(self, name)),
                    separator=", ",
                    formatter={"float": "{:.6g}".format},
                )
                for name in self._names
            }
        return f"{type(self).__name__}({', '.join(f'{k}={v}' for k, v in shown.items())})"

    @public_call
    def _evaluate(self, formula: Callable[..., FloatArray], requested: FloatArray) -> FloatOrArray:
        return public(
            formula(self._terms, requested.ravel()).reshape(self._shape + requested.shape)
        )

    def survival(self, times: Any) -> FloatOrArray:
        """Return the probability of living past each time.

        Examples
        --------
        >>> fs.Exponential(0.5).survival([0, 2]).round(4)
        array([1.    , 0.3679])
        """
        return self._evaluate(self._family.survival, requested_times(times, "times", self._unit))

    def hazard(self, times: Any) -> FloatOrArray:
        """Return the hazard (force of mortality) at each time.

        Examples
        --------
        >>> round(fs.Weibull(2, 10).hazard(5), 9)
        0.1
        """
        return self._evaluate(self._family.hazard, requested_times(times, "times", self._unit))

    def cumulative_hazard(self, times: Any) -> FloatOrArray:
        """Return the integral of the hazard up to each time.

        Examples
        --------
        >>> fs.Exponential(0.5).cumulative_hazard(3)
        1.5
        """
        return self._evaluate(
            self._family.cumulative_hazard, requested_times(times, "times", self._unit)
        )

    def quantile(self, p: Any) -> FloatOrArray:
        """Return the time by which a proportion `p` has had the event; inf if never reached.

        Examples
        --------
        >>> round(fs.Exponential(1).quantile(0.5), 4)
        0.6931
        """
        return self._evaluate(self._family.quantile, requested_proportions(p, "p"))

    def mean(self) -> FloatOrArray:
        """Return the mean lifetime; inf if survival does not fall to 0.

        Examples
        --------
        >>> fs.Exponential(0.25).mean()
        4.0
        """
        return self.life_expectancy(0.0)

    def restricted_mean(self, tau: Any) -> FloatOrArray:
        """Return the area under the survival curve up to `tau`.

        Examples
        --------
        >>> round(fs.Exponential(1).restricted_mean(1), 4)
        0.6321
        """
        return self._evaluate(self._family.restricted_mean, requested_times(tau, "tau", self._unit))

    def life_expectancy(self, age: Any) -> FloatOrArray:
        """Return the mean residual life at each age.

        Examples
        --------
        >>> round(fs.Gompertz(0.1, 2e-5).life_expectancy(65), 1)
        17.9
        """
        return self._evaluate(self._family.life_expectancy, requested_times(age, "age", self._unit))

    def sample(self, size: Any, *, rng: Rng = None, workers: int | None = None) -> FloatArray:
        """Draw lifetimes.

        Parameters
        ----------
        size : int or tuple of int
            How many to draw, or the shape of the array.

        Examples
        --------
        >>> fs.Weibull(1.3, 1000).sample((2, 3), rng=1).shape
        (2, 3)
        """
        shape, (model, terms, _) = check_shape(size), drawable(self)
        workers = check_workers(workers)
        key, times = stream_key(check_seed(rng), "sample"), np.empty(math.prod(shape))

        def fill(part: slice) -> None:
            draw_lifetimes(key, model, terms, part.start // DRAWS_PER_STREAM, times[part])

        scheduler.run(fill, scheduler.slices(len(times), 16 * DRAWS_PER_STREAM), workers)
        return times.reshape(shape)


def drawable(law: Any, name: str = "law") -> tuple[Model, FloatArray, float | None]:
    """Check that `law` can be sampled, and return its kernel model, terms and unit of time."""
    if not isinstance(law, Distribution):
        raise TypeError(
            f"{name} must be a distribution such as Weibull(1.3, 1000) or fit.law, not {brief(law)}"
        )
    if law._shape:
        raise ValueError(
            f"{name} is a batch of distributions; pick one to draw from, "
            "as in fit[fit.labels[0]].law"
        )
    if np.isnan(law._terms).any():
        raise ValueError(f"cannot draw from {law!r}, which has an undetermined parameter")
    return law._family.model, law._terms[0], law._unit
