"""Merges the warnings from a run's chunks of trials: one for each cause, with its total counts."""

import re
from typing import NamedTuple

from fastsurv._base.text import counted
from fastsurv._base.warnings import Cause, warn

_AFTER = "|".join(f"(?<={word} )" for word in ("for", r"\bin", "out", "Took", "test of", "counts"))
_NUMBER = r"\d+(?:,\d{3})*"
_NOUNS = "trial|sample|group|member|value|p-value|estimate|comparison|replicate|(?:censored )?row"
# A count of what a warning is about, as `counted` and `Members.names` write it. Other numbers, as
# in "fewer than 30 clusters", must not be added up.
_COUNT = re.compile(
    rf"""(?:{_AFTER.replace(" ", "[ ]")})(?:
        (?P<count>{_NUMBER})[ ](?P<noun>{_NOUNS.replace(" ", "[ ]")})s?\b
            (?:[ ]\((?P<names>(?:[^()]|\([^()]*\))*)\))?       # 2 trials (4, 7)
        | (?P<single>trial|sample|group)[ ](?P<name>\d+|'[^']*'|\([^()]*\))    # trial 4
        | (?P<part>{_NUMBER})(?=[ ]of[ ]the[ ])                # 3 of the deaths
    ) | (?:(?<=replicate[ ]of[ ])|(?<=replicates[ ]of[ ]))(?P<whole>{_NUMBER})""",
    re.VERBOSE,
)
# What else may differ between chunks in one warning: numbers, plurals and lists.
_PARTICULARS = re.compile(r"\(.*\)|[\d,]+|s\b|\s")


class _Count(NamedTuple):
    size: int
    noun: str | None
    names: str | None


def _counts(message: str) -> list[_Count]:
    return [
        _Count(
            int((x["count"] or x["part"] or x["whole"] or "1").replace(",", "")),
            x["noun"] or x["single"],
            x["names"] or x["name"],
        )
        for x in _COUNT.finditer(message)
    ]


def _total(counts: tuple[_Count, ...]) -> str:
    first, size = counts[0], sum(count.size for count in counts)
    if first.noun is None:
        return f"{size:,}"
    names = f" ({first.names.removesuffix(', ...')}, ...)" if first.names else ""
    return counted(size, first.noun) + names


def _merged(messages: list[str]) -> str:
    """The first message, with the counts of them all."""
    if len(messages) == 1:
        return messages[0]
    totals = map(_total, zip(*map(_counts, messages), strict=True))
    return _COUNT.sub(lambda _: next(totals), messages[0])


def warn_of_chunks(causes: dict[str, list[Cause]]) -> None:
    """`causes` are those of each chunk, in order, under the words that name its trials."""
    alike: dict[tuple[str, int], tuple[str, list[str]]] = {}
    for trials, own in causes.items():
        seen = set()
        for message, noun, count in own:
            if noun is not None:
                warn(message, noun, count)
            elif message not in seen:
                counts = _counts(message)
                if any(x.names for x in counts):  # the same trials again, from a second call
                    seen.add(message)
                cause = _PARTICULARS.sub("", _COUNT.sub("", message)), len(counts)
                alike.setdefault(cause, (trials, []))[1].append(message)
    for trials, messages in alike.values():
        place = f" (It first came among {trials}; positions count from the first of them.)"
        warn(_merged(messages) + (place if len(causes) > 1 else ""))
