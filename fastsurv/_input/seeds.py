"""Converts a user's `rng` argument to a seed, and a seed to the key of its random streams."""

import numbers
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastsurv._base.text import brief
from fastsurv.kernels._random.streams import Key

Rng = (
    int
    | Sequence[int]
    | NDArray[np.integer[Any]]
    | np.random.SeedSequence
    | np.random.BitGenerator
    | np.random.Generator
    | np.random.RandomState
    | None
)

_SEED_BYTES = 16


def check_seed(rng: Any) -> int:
    """Return an integer seed for the user's `rng` argument.

    If `rng` is a random generator, the seed is drawn from it, which advances its state.
    """
    if rng is None:
        rng = np.random.SeedSequence()
    if isinstance(rng, np.random.SeedSequence):
        if isinstance(rng.entropy, int) and not rng.spawn_key:
            return rng.entropy
        return int.from_bytes(rng.generate_state(4).astype("<u4").tobytes(), "little")
    if isinstance(rng, np.random.Generator | np.random.RandomState):
        return int.from_bytes(rng.bytes(_SEED_BYTES), "little")
    if isinstance(rng, bool | np.timedelta64) or not isinstance(rng, numbers.Integral):
        return check_seed(_as_numpy_reads(rng))
    if int(rng) < 0:
        raise ValueError(f"rng must not be negative, not {rng}")
    return int(rng)


def _as_numpy_reads(rng: Any) -> np.random.SeedSequence | np.random.Generator:
    if isinstance(rng, np.random.BitGenerator | np.random.bit_generator.ISeedSequence):
        return np.random.default_rng(rng)  # type: ignore[arg-type, unused-ignore]
    problem = (
        "rng must be an int, a list of ints, a SeedSequence, a BitGenerator, a Generator or None, "
        f"not {brief(rng)}"
    )
    if isinstance(rng, bool | np.timedelta64):
        raise TypeError(problem)
    try:
        return np.random.SeedSequence(rng)
    except TypeError:
        raise TypeError(problem) from None
    except ValueError:
        raise ValueError(f"rng must hold whole numbers, 0 or more, not {brief(rng)}") from None


def stream_key(seed: int, function: str, side: int = 0) -> Key:
    """Return three integers that determine the random numbers a public function will draw.

    They depend on `seed` and on the name `function`, so that different functions given one seed
    draw different numbers. `side` likewise separates the two samples of a comparison.
    """
    sequence = np.random.SeedSequence(seed, spawn_key=(*function.encode(), side))
    first, second, third = sequence.generate_state(3, np.uint64)
    return first, second, third
