"""Evaluates statistics on fitted distributions, and refits them for the bootstrap."""

import functools
from typing import Any

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._base.confidence_intervals import Bounds, Confidence
from fastsurv._base.warnings import warn
from fastsurv._core.family import Formula, where_fitted
from fastsurv._core.fitted import Fields, Fitted, PointEstimate, basis_of
from fastsurv._core.influence import InfluenceSums, moments_along
from fastsurv._core.resampling.method import SampleSize
from fastsurv._core.resampling.pools import pools_of_records
from fastsurv._core.resampling.records import smallest_sample_in
from fastsurv._core.statistics.statistic import Statistic
from fastsurv._input.time_scale import Requested, TimeScale
from fastsurv._parametric.maximum_likelihood import MaximumLikelihood
from fastsurv._parametric.resampling import DistributionResampling, ParametricResampling
from fastsurv._risk_sets.sample import Sample
from fastsurv._risk_sets.sampling_units import in_one_cluster
from fastsurv.kernels._random.multinomial import ResamplingPools


class FittedDistributions(Fitted):
    noun = "a fitted distribution"
    fits: MaximumLikelihood
    sample: Sample

    def __init__(self, fits: MaximumLikelihood) -> None:
        basis = basis_of(fits.sample, 0.0)
        self.__dict__.update(
            fits=fits, sample=fits.sample, members=fits.sample.members, basis=basis
        )

    def _refit(self, sample: Sample, members: Any) -> "FittedDistributions":
        fits = self.fits
        return FittedDistributions(
            MaximumLikelihood(
                fits.family, sample, fits.curtate, fits.workers, fits.has_fit[members]
            )
        )

    def member(self, key: Any) -> "FittedDistributions":
        own, sample = self.fits.sample.member(key)
        return self._refit(sample, own)

    def for_bootstrap(self) -> "FittedDistributions":
        return (
            self
            if self.fits.sample.originals is None
            else FittedDistributions(self.fits.with_exact_cells())
        )

    def check_resampling(self, statistics: list[Statistic]) -> None:
        for statistic in statistics:
            statistic._check_for_distribution()
        super().check_resampling(statistics)

    def resampling(self, shared: ResamplingPools | None) -> DistributionResampling:
        return DistributionResampling(self.fits, shared or pools_of_records(self.sample))

    def parametric_resampling(self) -> ParametricResampling:
        if self.basis.clusters:
            raise ValueError(
                "parametric=True draws each lifetime on its own, and so cannot honour cluster. "
                "Leave it out, to draw whole clusters."
            )
        return ParametricResampling(self.fits)

    def clustered_sample(self) -> Sample | None:
        return self.sample if self.basis.clusters else None

    def smallest_sample(self) -> SampleSize:
        return smallest_sample_in(self.sample.counts)

    def refit(self, resample: Sample) -> "FittedDistributions | None":
        fitted = self._refit(resample, slice(None))
        return fitted if self.members.shape or fitted.fits.has_fit[0] else None

    def read(self, statistic: Statistic) -> Requested:
        return statistic._read_for_distribution(self.fits.family, TimeScale(self.basis.unit))

    def formula(self, statistic: Statistic, at: FloatArray) -> Formula:
        return functools.partial(statistic._of_distribution, self.fits.family, at=at)

    def evaluate(
        self, statistic: Statistic, at: FloatArray, confidence: Confidence | None
    ) -> Fields:
        value = where_fitted(self.formula(statistic, at), self.fits.terms)
        if confidence is None:
            return (value,)
        fields = value, *statistic._distribution_uncertainty(self.fits, at, value, confidence)
        self.explain(statistic, *fields)
        return fields

    def explain(self, statistic: Statistic, value: FloatArray, *spread: FloatArray) -> None:
        """Warn of each NaN estimate, standard error or confidence limit, giving its first cause."""
        left = np.isnan([value, *spread]).any(axis=0)
        if not left.any():
            return
        terms, has_fit = self.fits.terms, self.fits.has_fit[:, None]
        fades = self.fits.family.fades(terms)
        unknown, infinite, so = (
            np.isnan(value),
            np.isinf(value),
            "so the standard error or confidence limits are NaN",
        )
        causes = {
            "undetermined, and NaN, in {}, where no distribution could be fitted": ~has_fit,
            "undetermined, and NaN, in {}, where it needs the rate of an interval with no "
            "exposure": (unknown & np.isnan(terms).any(axis=1, keepdims=True)),
            f"infinite in {{}}, where the fitted hazard falls to 0 and some never die, {so}": (
                infinite & fades & statistic._diverges
            ),
            f"a level hazard in {{}} tells only the sum of rate and constant, {so}": (
                statistic._is_unidentified(self.fits.family, terms)
            ),
            f"infinite, or too large for a float, in {{}}, {so}": infinite,
            f"0, or too small for a float, in {{}}, {so}": value == 0.0,
            "beyond the range of a float, and NaN, in {}": unknown,
            f"the records of {{}} lie within one cluster, {so}": (
                in_one_cluster(self.fits.sample.counts)[:, None]
            ),
            f"too sensitive to the parameters in {{}}, {so}": left,
        }
        for cause, applies in causes.items():
            if (members := (left & applies).any(axis=1)).any():
                warn(f"{statistic._name}: {cause}.", self.members.count(members))
            left = left & ~applies

    def bounds(self, statistic: Statistic, at: FloatArray) -> Bounds:
        return statistic._bounds(at, 0.0)

    def of_replicates(
        self, original: PointEstimate, drawn: FloatArray, members: range
    ) -> FloatArray:
        return where_fitted(self.formula(original.statistic, original.at), drawn)

    def moments(self, original: PointEstimate) -> InfluenceSums:
        fits, intervals = self.fits, self.fits.intervals
        derivatives = fits.gradients(self.formula(original.statistic, original.at))
        # Derivatives are scaled to 1, since the cube of a tiny rate's would underflow.
        scale = np.abs(derivatives).max(axis=2)
        derivatives = derivatives / scale[..., None]
        return moments_along(
            intervals.offsets, intervals.cells, fits.influences(), derivatives, scale
        )
