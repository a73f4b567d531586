"""Small real data sets. Each is a dict of new arrays, which a data frame can take as it is."""

import numpy as np

from fastsurv._base.arrays import Array

__all__ = ["albertosaurus", "catheters", "leukaemia", "melanoma", "us_mortality"]

# Deaths in a year per million alive at each age from 0 to 99.
_US_FEMALES = """
5313 345 218 158 130 121 107 97 89 84 83 88 102 125 157 192 229 268 305 341 377 412 443 470 496
523 552 582 613 644 678 716 757 805 860 925 1000 1081 1165 1252 1349 1458 1574 1702 1847 2002
2179 2396 2653 2933 3215 3494 3783 4089 4419 4774 5145 5521 5900 6292 6717 7193 7727 8328 8995
9724 10529 11439 12478 13698 15139 16756 18480 20353 22372 24579 27147 30089 33590 37751 42127
46904 52057 58186 65335 72706 81769 91787 102817 114907 128096 142408 157850 174410 192051
210713 230308 250724 271822 293443
"""
_US_MALES = """
6325 394 278 208 185 162 144 129 113 100 94 104 139 205 297 395 496 615 751 891 1032 1159 1252
1305 1331 1347 1368 1393 1425 1463 1503 1542 1580 1617 1657 1710 1777 1853 1936 2028 2138 2272
2430 2619 2844 3093 3378 3724 4132 4579 5029 5485 5980 6535 7149 7806 8479 9169 9868 10588 11373
12221 13080 13916 14744 15596 16556 17674 19034 20712 22697 24900 27291 29805 32456 35313 38650
42561 46861 51878 57499 63556 70286 78185 86596 96437 107547 119668 132831 147052 162333 178656
195982 214251 233378 253257 273760 294739 316033 337469
"""

# Days from the operation, and then: died of melanoma, died of another cause, or alive.
_WITH_ULCER = """
10o 185m 204m 210m 232o 232m 279m 295m 355o 386m 426m 469m 493o 529m 621m 629m 659m 667m 718m
752m 779m 793m 826o 833m 967m 977m 982m 1055m 1062m 1075m 1156m 1228m 1252m 1271m 1312m 1506m
1508a 1516m 1525o 1621m 1667m 1726m 1745a 1779a 1787a 1812a 1839a 1854a 1860o 1920a 1927a 1955a
1970a 2011a 2028a 2038a 2059a 2075a 2108m 2112a 2227a 2256m 2264a 2387a 2403a 2426a 2467m 2493a
2521a 2542a 2559a 2565m 2666a 2676a 3042m 3228a 3297a 3330a 3338m 3384a 3388a 3459a 3776a 3776a
3872a 3909a 4124a 4390a 4479a 4492a
"""
_WITHOUT_ULCER = """
30o 35a 99o 817m 858m 869m 872m 1041m 1427o 1435m 1499a 1510a 1512a 1542a 1548m 1557a 1560m
1563a 1584m 1605a 1627a 1634a 1641a 1641a 1648a 1652a 1654a 1654a 1678a 1685a 1690m 1710a 1710a
1762a 1787a 1793a 1804a 1836a 1839a 1856a 1864a 1899a 1914a 1919a 1933m 1942a 1956a 1958a 1963a
2005a 2007a 2024a 2056a 2061m 2062m 2085o 2102a 2103m 2104a 2150a 2156a 2165a 2209a 2227a 2339a
2361a 2388m 2426a 2431a 2460a 2492a 2570a 2660a 2738a 2782m 2787a 2984a 3032a 3040a 3067a 3079a
3101a 3144a 3152a 3154o 3180a 3182o 3185a 3199a 3229a 3278a 3328a 3383a 3385a 3402a 3441a 3458o
3459a 3476a 3523a 3667a 3695a 3695a 3830a 3856a 3968a 4001a 4103a 4119a 4207a 4310a 4668a 4688a
4926a 5565a
"""

# Days to infection, two for each patient in turn. A plus marks a censored time.
_CATHETERS = """
8 16 23 13+ 22 28 447 318 30 12 24 245 7 9 511 30 53 196 15 154 7 333 141 8+ 96 38 149+ 70+ 536
25+ 17 4+ 185 177 292 114 22+ 159+ 15 108+ 152 562 402 24+ 13 66 39 46+ 12 40 113+ 201 132 156
34 30 2 25 130 26 27 58 5+ 43 152 30 190 5+ 119 8 54+ 16+ 6+ 78 63 8+
"""
_MEN = [1, 3, 5, 7, 10, 16, 21, 25, 29, 38]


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


def us_mortality() -> dict[str, Array]:
    """Return the probabilities of dying in the United States in 2014, by age and sex.

    They are US government figures, recovered from the daily hazards h of R's ``survexp.us`` as
    q = 1 - exp(-365.25 h). That gives back six decimals exactly up to age 99. R's later ages do
    not, and are left out.

    Returns
    -------
    dict
        Long columns of 200 rows: ``age``, 0 to 99; ``sex``, "female" or "male"; and ``qx``, the
        probability of dying before the next birthday.

    References
    ----------
    Therneau, T. M. survival: Survival Analysis. R package, version 3.5-3, data set survexp.us.

    Examples
    --------
    >>> us = fs.datasets.us_mortality()
    >>> fs.model_life_table(us["age"], qx=us["qx"], by=us["sex"]).life_expectancy(0).value.round(1)
    array([81.3, 76.5])
    """
    return {
        "age": np.tile(np.arange(100.0), 2),
        "sex": np.repeat(["female", "male"], 100),
        "qx": np.array((_US_FEMALES + _US_MALES).split(), dtype=np.float64) / 1e6,
    }


def melanoma() -> dict[str, Array]:
    """Return 205 patients who had a melanoma removed at Odense University Hospital, 1962 to 1977.

    Returns
    -------
    dict
        ``time``, days from the operation; ``status``, "melanoma" or "other" for a death, or
        "alive"; and ``ulcer``, whether the tumour was ulcerated.

    References
    ----------
    Collected by K. T. Drzewiecki. Andersen, P. K., Borgan, Ø., Gill, R. D., and Keiding, N. (1993).
    Statistical Models Based on Counting Processes. Springer.

    Examples
    --------
    >>> int((fs.datasets.melanoma()["status"] == "melanoma").sum())
    57
    """
    ulcerated, others = _WITH_ULCER.split(), _WITHOUT_ULCER.split()
    words = {"m": "melanoma", "o": "other", "a": "alive"}
    return {
        "time": np.array([float(record[:-1]) for record in ulcerated + others]),
        "status": np.array([words[record[-1]] for record in ulcerated + others]),
        "ulcer": np.repeat([True, False], [len(ulcerated), len(others)]),
    }


def catheters() -> dict[str, Array]:
    """Return two times to infection of the catheter for each of 38 patients on portable dialysis.

    Returns
    -------
    dict
        ``patient``; ``time``, days from the insertion; ``event``, True for an infection, and False
        for a removal for another reason; and ``sex``.

    References
    ----------
    McGilchrist, C. A., and Aisbett, C. W. (1991). Regression with frailty in survival analysis.
    Biometrics, 47, 461-466.

    Examples
    --------
    >>> int(fs.datasets.catheters()["event"].sum())
    58
    """
    records = _CATHETERS.split()
    patient = np.arange(len(records)) // 2 + 1
    return {
        "patient": patient,
        "time": np.array([float(record.rstrip("+")) for record in records]),
        "event": np.array([not record.endswith("+") for record in records]),
        "sex": np.where(np.isin(patient, _MEN), "male", "female"),
    }
