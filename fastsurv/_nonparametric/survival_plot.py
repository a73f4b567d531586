"""The plot of a Kaplan-Meier curve, which has options that other curves lack."""

from typing import TYPE_CHECKING, Any

import numpy as np

from fastsurv._base.confidence_intervals import CurveMethod, normal_quantile
from fastsurv._base.warnings import public_call
from fastsurv._input.options import check_flag
from fastsurv._nonparametric.survival_methods import SurvivalMethods
from fastsurv._plots.curves import Trace, plot_curves

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class SurvivalPlot(SurvivalMethods):
    @public_call
    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        complement: bool = False,
        median: bool = False,
        label: Any = None,
        confidence_level: float | None = 0.95,
        method: CurveMethod = "log-log",
        losses: bool | None = None,
        at_risk: bool = True,
        **style: Any,
    ) -> "Axes":
        """Draw the survival curve, or every curve of a batch, and return the Matplotlib Axes.

        Long curves are thinned to what a page can show. A batch of more than ten is drawn as
        thin lines alone.

        Parameters
        ----------
        complement : bool
            Draw 1 - survival, on an axis that ends just above the curves and their bands. With
            competing causes that is not an incidence: use `aalen_johansen`.
        median : bool
            Draw guide lines to each curve's median, if it is reached.

        Examples
        --------
        >>> fs.kaplan_meier([2, 4, 7, 11], [1, 1, 0, 1]).plot(median=True).get_ylabel()
        'Survival'
        """
        options, complement = self._curves.options, check_flag(complement, "complement")
        losses = losses if losses is None else check_flag(losses, "losses")
        medians = self._medians().ravel().tolist() if check_flag(median, "median") else []
        observed, styles, band, heading = self._plan(
            options.estimator, label, confidence_level, at_risk, style, method
        )
        names = (
            ("Survival", "1 \N{MINUS SIGN} survival"),
            ("Proportion not yet censored", "Proportion censored"),
        )
        name = names[options.reverse][complement]
        top = None if complement else options.estimator.top
        traces = self._curves.traces(observed)
        if method == "beta-product" and confidence_level is not None:
            traces = self._with_beta_product(traces, normal_quantile(confidence_level))
        return plot_curves(
            ax, name, top, traces, styles, band, losses, heading, complement, medians
        )

    def _with_beta_product(self, traces: list[Trace], z: float) -> list[Trace]:
        """Attach beta-product confidence limits to the curves that are to be drawn.

        Unlike other confidence limits, they need the risk table, not just survival and its standard
        error.
        """
        curves = self._curves
        starts = np.array(curves.beta_product_at_start(z))
        rows = np.split(np.array(curves.beta_product(z)), curves.counts.offsets[1:-1], axis=1)
        return [
            trace._replace(limits=np.hstack([starts[:, member], rows[member]]))
            for member, trace in enumerate(traces)
        ]
