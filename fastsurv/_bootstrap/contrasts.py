"""What a bootstrap estimates: one fit's statistic, or its difference or ratio between two."""

from typing import Any, Literal, NamedTuple

import numpy as np

from fastsurv._base.arrays import FloatArray
from fastsurv._core.fitted import PointEstimate
from fastsurv._core.influence import InfluenceSums, combined
from fastsurv._core.resampling.resampler import Resampler

Contrast = Literal["difference", "ratio"]
CONTRASTS = ("difference", "ratio")


def contrast_values(sides: list[FloatArray], contrast: Contrast) -> FloatArray:
    if len(sides) == 1:
        return sides[0]
    return sides[0] - sides[1] if contrast == "difference" else sides[0] / sides[1]


def _same_axes(a: PointEstimate, b: PointEstimate) -> bool:
    return a.shape == b.shape and all(
        len(one) == len(other) and all(map(np.array_equal, one.values(), other.values()))
        for one, other in zip(a.axes, b.axes, strict=False)
    )


class Target(NamedTuple):
    """What one bootstrap result estimates: a fit's statistic, or its contrast between two fits.

    `sides` has a resampler for each fit, and `index_` selects one of their statistics.
    """

    sides: list[Resampler]
    index_: int
    contrast: Contrast

    def point_estimate(self) -> PointEstimate:
        a, *others = (side.point_estimates[self.index_] for side in self.sides)
        if not others:
            return a
        b = others[0]
        if not _same_axes(a, b):
            raise ValueError("the two fits of a pair must have the same shape and labels")
        if self.contrast == "difference":
            bounds = a.bounds[0] - b.bounds[1], a.bounds[1] - b.bounds[0]
            a = a._replace(cancelled=np.abs(b.value))
        else:
            never_negative = (np.asarray(a.bounds[0]) >= 0.0) & (np.asarray(b.bounds[0]) >= 0.0)
            bounds = np.where(never_negative, 0.0, -np.inf), np.inf
        value = contrast_values([a.value, b.value], self.contrast)
        name, traits = f"{a.name} {self.contrast}", a.traits.of_contrast()
        return a._replace(name=name, traits=traits, value=value, bounds=bounds)

    def acceleration(self) -> FloatArray:
        """Return BCa's acceleration: a sixth of the influence values' skewness (Efron, 1987).

        It is NaN where that is undefined.
        """
        moments = [side.moments(self.index_) for side in self.sides]
        derivatives = [np.where(moments[0].scale < 0.0, -1.0, 1.0)]
        if len(moments) == 2:
            a, b = (side.point_estimates[self.index_].value for side in self.sides)
            # A factor common to both sides cancels: here, the ratio's 1/b.
            other = -1.0 if self.contrast == "difference" else -a / b
            derivatives = [moments[0].scale, other * moments[1].scale]
            # Rescale, or the cubes could overflow.
            size = np.fmax(np.abs(derivatives[0]), np.abs(derivatives[1]))
            derivatives = [slope / size for slope in derivatives]
        if len(moments) == 2 and all(one.clusters for one in moments):
            moments, derivatives = [self._joined(moments, derivatives)], [np.ones(1)]
        squares = sum(m.squares * slope**2 for m, slope in zip(moments, derivatives, strict=True))
        cubes = sum(m.cubes * slope**3 for m, slope in zip(moments, derivatives, strict=True))
        return np.ravel(cubes / (6.0 * squares**1.5))

    def _joined(self, moments: list[InfluenceSums], derivatives: list[Any]) -> InfluenceSums:
        """Combine two fits' influence sums, so that a shared cluster has one influence value."""
        renumbered = []
        for side, one in zip(self.sides, moments, strict=True):
            assert one.clusters is not None
            member, cluster, influence = one.clusters
            clusters = member, side.resampling.shared_numbers(cluster), influence
            renumbered.append(one._replace(clusters=clusters))
        return combined(renumbered, derivatives)
