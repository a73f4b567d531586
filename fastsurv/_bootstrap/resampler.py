"""One side of a bootstrap: a fit, a scheme that redraws it, and the questions put to each draw."""

import numpy as np

from fastsurv._base.arrays import FloatArray, Immutable, frozen
from fastsurv._bootstrap.methods.base import Scheme
from fastsurv._core.curves.values import Probes
from fastsurv._core.fitted import Fitted, Quantity
from fastsurv._core.influence import Moments
from fastsurv._core.statistics.statistic import Question
from fastsurv.kernels._random.streams import Key


class Resampler(Immutable):
    fitted: Fitted
    scheme: Scheme
    quantities: list[Quantity]
    members: int
    nanoseconds: float  # roughly, for one replicate of one member
    grain: int = 1
    is_compiled: bool = True  # else it must run on the calling thread
    _probes: Probes

    def __init__(self, fitted: Fitted, scheme: Scheme, questions: list[Question]) -> None:
        quantities, origin = [fitted.quantity(x) for x in questions], fitted.basis.origin or 0.0
        # Reading the origin too shows whether a resample has any record past it.
        times = np.concatenate([[0.0], *(x.probes.times for x in quantities)])
        times = np.unique(np.maximum(times, origin))
        levels = -np.unique(np.concatenate([[], *(-x.probes.levels for x in quantities)]))
        self.__dict__.update(
            fitted=fitted,
            scheme=scheme,
            quantities=quantities,
            members=fitted.members.size,
            nanoseconds=scheme.nanoseconds + 10.0 * (len(times) + len(levels)),
            grain=scheme.grain,
            _probes=Probes(frozen(times), frozen(levels)),
        )

    def replicates(self, key: Key, members: range, numbers: range) -> list[FloatArray]:
        """Each quantity's values in these replicates: replicates by members by entries."""
        drawn = self.scheme.draw(key, members, numbers, self._probes)
        shape, read = (len(numbers), len(members)), self.fitted.of_replicates
        return [read(x, drawn, members).reshape(*shape, x.value.shape[1]) for x in self.quantities]

    def moments(self, index: int) -> Moments:
        return self.fitted.moments(self.quantities[index])
