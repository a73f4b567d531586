"""The sums of the weighted log-rank test, one stratum at a time."""

from typing import NamedTuple

import numpy as np

from fastsurv.kernels._compile import inlined, kernel
from fastsurv.kernels._halt import Halt, is_set
from fastsurv.kernels._keys import ONE, is_valid_time, key_is_death, make_key
from fastsurv.kernels._sort import sort_keys
from fastsurv.kernels._types import Flags, Floats, Ints, OutFloats, OutFloats2D, OutWords, Words

_END = np.uint64(2**64 - 1)  # above every key


class Weighting(NamedTuple):
    """Fleming and Harrington's weight S^rho (1 - S)^gamma, with S pooled, just before a time."""

    rho: float
    gamma: float


@inlined
def _add_time(weight: float, total: float, deaths: float, at_risk: Floats, sums: OutFloats) -> None:
    """Add a time's expected deaths and their hypergeometric covariances, above the diagonal."""
    groups, per_head = len(at_risk), 1.0 / total
    ties = 1.0 if deaths == 1.0 else (total - deaths) / (total - 1.0)
    rate = weight * deaths * per_head
    spread = rate * weight * per_head * ties
    for a in range(groups):
        sums[groups + a] += rate * at_risk[a]
        for b in range(a + 1, groups):
            sums[(2 + a) * groups + b] -= spread * at_risk[a] * at_risk[b]


@kernel
def sum_stratum(
    exits: Words,
    exit_order: Words,
    entries: Words,
    entry_order: Words,
    group: Ints,
    counts: Floats,
    weighting: Weighting,
    halt: Halt,
    at_risk: OutFloats,
    sums: OutFloats,
) -> None:
    """Add to `sums`: each group's observed deaths, its expected ones, then their covariances.

    The keys are sorted, and the orders give their places in `group` and `counts`. Entries and
    counts may be empty. `at_risk` is scratch, one entry a group.
    """
    counted, is_plain = len(counts) > 0, weighting.rho == weighting.gamma == 0.0
    for a in range(len(at_risk)):
        at_risk[a] = 0.0
    total, survival, entered, first = 0.0, 1.0, 0, 0
    for i in range(len(exits) if len(entries) == 0 else 0):
        count = counts[i] if counted else 1.0
        at_risk[np.uint64(group[i])] += count
        total += count
    while first < len(exits) and not is_set(halt):
        while entered < len(entries) and entries[entered] >> ONE < exits[first] >> ONE:
            count = counts[entry_order[entered]] if counted else 1.0
            at_risk[np.uint64(group[entry_order[entered]])] += count
            total, entered = total + count, entered + 1
        weight = 1.0 if is_plain else survival**weighting.rho * (1.0 - survival) ** weighting.gamma
        stop, deaths = first, 0.0
        while stop < len(exits) and (exits[stop] ^ exits[first]) <= ONE:
            dying = (counts[exit_order[stop]] if counted else 1.0) * key_is_death(exits[stop])
            sums[np.uint64(group[exit_order[stop]])] += weight * dying
            deaths, stop = deaths + dying, stop + 1
        if deaths > 0.0:
            _add_time(weight, total, deaths, at_risk, sums)
            survival *= 1.0 if is_plain else (total - deaths) / total
        for i in range(first, stop):
            count = counts[exit_order[i]] if counted else 1.0
            at_risk[np.uint64(group[exit_order[i]])] -= count
            total -= count
        first = stop


@inlined
def sort_with_places(
    time: Floats, event: Flags, keys: OutWords, order: OutWords, scratch: OutWords
) -> bool:
    """Return whether every time is valid. An empty `event` stands for all deaths."""
    valid = True
    for i in range(len(time)):
        valid &= is_valid_time(time[i])
        keys[i], order[i] = make_key(time[i], event[i] if len(event) else True), i
    sort_keys(keys, order, scratch)
    return valid


@inlined
def _merge_two_arms(first: Words, second: Words, sums: OutFloats) -> None:
    """`sum_stratum` for two arms' sorted keys, each ending in _END, without branches."""
    i = j = np.uint64(0)
    size = len(first) + len(second) - 2
    total, in_first, deaths = float(size), float(len(first) - 1), 0.0
    observed = all_observed = expected = other_expected = variance = 0.0
    for left in range(size - 1, -1, -1):
        key, from_first = min(first[i], second[j]), first[i] <= second[j]
        i, j = i + np.uint64(from_first), j + np.uint64(not from_first)
        dying = np.float64(key_is_death(key))
        deaths, all_observed = deaths + dying, all_observed + dying
        observed += dying * from_first
        is_last = (min(first[i], second[j]) ^ key) > ONE
        rate = deaths * is_last / total
        expected, other_expected = (
            expected + rate * in_first,
            other_expected + rate * (total - in_first),
        )
        ties = (total - deaths) / (total * max(total - 1.0, 1.0))
        variance += rate * ties * in_first * (total - in_first)
        total = float(left) if is_last else total
        in_first = float(len(first) - 1 - np.int64(i)) if is_last else in_first
        deaths = 0.0 if is_last else deaths
    sums[0], sums[1], sums[2], sums[3] = observed, all_observed - observed, expected, other_expected
    sums[5] = -variance


@inlined
def _sum_two_arms(
    time: Floats, event: Flags, group: Ints, scratch: OutWords, sums: OutFloats
) -> bool:
    """The usual trial. Arms sorted apart need no payload, which halves the whole test's time."""
    size, valid, sizes = len(time), True, (0, 0)
    first, second, spare = scratch[: size + 1], scratch[size + 1 :], scratch[2 * size + 2 :]
    for i in range(size):
        valid &= is_valid_time(time[i])
        first[np.uint64(sizes[0])] = second[np.uint64(sizes[1])] = make_key(time[i], event[i])
        sizes = sizes[0] + 1 - group[i], sizes[1] + group[i]
    if valid:
        first[sizes[0]] = second[sizes[1]] = _END
        sort_keys(first[: sizes[0]], first[:0], spare)
        sort_keys(second[: sizes[1]], first[:0], spare)
        _merge_two_arms(first[: sizes[0] + 1], second[: sizes[1] + 1], sums)
    return valid


@kernel
def sum_strata(
    offsets: Ints,
    time: Floats,
    event: Flags,
    entry: Floats,
    group: Ints,
    counts: Floats,
    weighting: Weighting,
    halt: Halt,
    scratch: OutWords,
    at_risk: OutFloats,
    sums: OutFloats2D,
) -> bool:
    """Sort and sum each stratum. Return whether every time is valid.

    `group` may be one stratum long, and then serves them all. `scratch` holds four words for each
    record of the largest stratum, then the sort's.
    """
    valid, is_plain = True, weighting.rho == weighting.gamma == 0.0
    is_usual = is_plain and len(at_risk) == 2 and len(entry) == len(counts) == 0
    for stratum in range(len(sums)):
        own = slice(offsets[stratum], offsets[stratum + 1])
        size, entering = len(time[own]), len(entry[own])
        labels = group[own] if len(group) == len(time) else group[:]
        if is_usual and size > 0:
            valid &= _sum_two_arms(time[own], event[own], labels, scratch, sums[stratum])
            continue
        exits, exit_order = scratch[:size], scratch[size : 2 * size]
        entries, entry_order = scratch[2 * size :][:entering], scratch[3 * size :][:entering]
        valid &= sort_with_places(time[own], event[own], exits, exit_order, scratch[4 * size :])
        sort_with_places(entry[own], event[:0], entries, entry_order, scratch[4 * size :])
        sum_stratum(
            exits,
            exit_order,
            entries,
            entry_order,
            labels,
            counts[own],
            weighting,
            halt,
            at_risk,
            sums[stratum],
        )
    return valid
