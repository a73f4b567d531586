"""The plot of time against records, for fastsurv and the peers."""

from pathlib import Path

from matplotlib.figure import Figure

from benchmarks.records import scaled
from benchmarks.workloads import GROWTH, LIMIT, OURS, WORKLOADS

PATH = Path(__file__).parents[1] / "docs" / "growth.png"
TITLES = {"km-distinct": "Distinct times", "km-days": "Times in days"}


def plot(best: dict[tuple[str, str], float]) -> None:
    figure = Figure(figsize=(9, 3.8), layout="constrained")
    for ax, (row, title) in zip(figure.subplots(1, 2, sharey=True), TITLES.items(), strict=True):
        points = {name: one for name, one in GROWTH.items() if name.startswith(row)}
        points[row] = WORKLOADS[row]
        for contender in WORKLOADS[row].contenders:
            if contender != LIMIT:
                style = {"color": "black", "linewidth": 2.5} if contender == OURS else {}
                sizes = [scaled(workload.size) for workload in points.values()]
                seconds = [best[name, contender] for name in points]
                ax.loglog(sizes, seconds, marker="o", markersize=3, label=contender, **style)
        ax.set(title=title, xlabel="Records")
        ax.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Seconds for a curve and its standard errors")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(PATH, dpi=110)
