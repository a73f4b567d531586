"""Merges the warnings from a run's chunks of trials: one for each cause, with its total counts."""

import re

from fastsurv._base.text import Count, counted
from fastsurv._base.warnings import Cause, warn, warn_in_part

# What may differ between chunks in the message of one cause: numbers, plurals and lists.
_PARTICULARS = re.compile(r"\([^()]*\)|[\d,]+|s\b|\s")


def _total(counts: tuple[Count, ...]) -> Count:
    if len(counts) == 1:
        return counts[0]
    size, (_, noun, first, _) = sum(count.size for count in counts), counts[0]
    text = f"{counted(size, noun)} ({first}, ...)" if first else ""
    return Count(size, noun, first, text)


def warn_of_chunks(causes: dict[str, list[Cause]]) -> None:
    """Issue one warning for each cause, with its counts added up over the chunks of trials.

    `causes` maps each chunk's description, such as "trials 0 to 99", to its warnings, in order.
    """
    alike: dict[tuple[str, int], tuple[str, list[Cause]]] = {}
    for trials, own in causes.items():
        seen = set()
        for cause in own:
            if cause.is_partial:
                warn_in_part(cause.message, *cause.counts)
            elif cause not in seen:
                if any(count.first for count in cause.counts):  # a second call may name them again
                    seen.add(cause)
                kind = _PARTICULARS.sub("", cause.message), len(cause.counts)
                alike.setdefault(kind, (trials, []))[1].append(cause)
    for trials, repeats in alike.values():
        place = f" (It first came among {trials}; positions count from the first of them.)"
        totals = map(_total, zip(*(cause.counts for cause in repeats), strict=True))
        warn(repeats[0].message + (place if len(causes) > 1 else ""), *totals)
