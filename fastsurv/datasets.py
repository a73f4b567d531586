"""Small real data sets. Each is a dict of new arrays, which a data frame can take as it is."""

import numpy as np

from fastsurv._arrays import Array

__all__ = ["albertosaurus", "leukaemia"]


def leukaemia() -> dict[str, Array]:
    """Return the 42 patients of the trial of 6-mercaptopurine in acute leukaemia.

    Returns
    -------
    dict
        ``time``, weeks in remission; ``event``, True for a relapse; and ``treatment``, "6-MP" or
        "placebo".

    References
    ----------
    Freireich, E. J., and others (1963). The effect of 6-mercaptopurine on the duration of
    steroid-induced remissions in acute leukemia. Blood, 21, 699-716.

    Examples
    --------
    >>> trial = fs.datasets.leukaemia()
    >>> len(trial["time"]), int(trial["event"].sum())
    (42, 30)
    """
    relapsed = [6, 6, 6, 7, 10, 13, 16, 22, 23]
    censored = [6, 9, 10, 11, 17, 19, 20, 25, 32, 32, 34, 35]
    placebo = [1, 1, 2, 2, 3, 4, 4, 5, 5, 8, 8, 8, 8, 11, 11, 12, 12, 15, 17, 22, 23]
    sizes = [len(relapsed), len(censored), len(placebo)]
    return {
        "time": np.array(relapsed + censored + placebo, dtype=np.float64),
        "event": np.repeat([True, False, True], sizes),
        "treatment": np.repeat(["6-MP", "6-MP", "placebo"], sizes),
    }


def albertosaurus() -> dict[str, Array]:
    """Return the ages at death of 22 *Albertosaurus sarcophagus*.

    Returns
    -------
    dict
        ``age``, in completed years.

    References
    ----------
    Erickson, G. M., Currie, P. J., Inouye, B. D., and Winn, A. A. (2006). Tyrannosaur life
    tables: an example of nonavian dinosaur population biology. Science, 313, 213-217.

    Examples
    --------
    >>> round(float(fs.datasets.albertosaurus()["age"].mean()), 2)
    14.59
    """
    ages = [2, 4, 6, 8, 9, 11, 12, 13, 14, 14, 15, 15, 16, 17, 17, 18, 19, 19, 20, 21, 23, 28]
    return {"age": np.array(ages, dtype=np.float64)}
