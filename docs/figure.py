"""Draw the README's picture: python docs/figure.py"""

from pathlib import Path

import fastsurv as fs


def main() -> None:
    trial = fs.datasets.leukaemia()
    ax = fs.kaplan_meier_batch(trial["time"], trial["event"], by=trial["treatment"]).plot()
    ax.set(xlabel="Weeks", ylabel="Share in remission")
    ax.figure.set_size_inches(6.4, 4.0)
    ax.figure.savefig(Path(__file__).with_name("leukaemia.png"), dpi=100)


if __name__ == "__main__":
    main()
