"""`rng` takes all that NumPy's default_rng does."""

import numpy as np
import pytest
from numpy.random import PCG64, Generator, RandomState, SeedSequence

import fastsurv as fs


def draws(rng):
    return fs.Exponential(1).sample(4, rng=rng).tolist()


@pytest.mark.parametrize("seed", [[1, 2], (1, 2), range(1, 3), np.array([1, 2]), [2**70, 3], []])
def test_a_list_is_its_seed_sequence(seed):
    assert draws(seed) == draws(SeedSequence(seed)) != draws([2, 1])


@pytest.mark.parametrize("kind", [PCG64, np.random.MT19937, np.random.Philox, np.random.SFC64])
def test_a_bit_generator_is_its_generator_and_moves_on(kind):
    bits = kind(1)
    assert draws(bits) == draws(Generator(kind(1))) != draws(bits)


def test_a_random_state_moves_on():
    state = RandomState(1)
    assert draws(state) == draws(RandomState(1)) != draws(state)


def test_the_reported_seed_repeats_a_bootstrap():
    curve = fs.kaplan_meier(range(1, 31))
    first = fs.bootstrap(curve, fs.Mean(), n_resamples=99, rng=[1, 2])
    again = fs.bootstrap(curve, fs.Mean(), n_resamples=99, rng=first.seed)
    assert first.replicates.tolist() == again.replicates.tolist()


@pytest.mark.parametrize(
    ("rng", "error"), [([1, -2], ValueError), ([1.5], TypeError), ("1", TypeError), ({}, TypeError)]
)
def test_what_numpy_refuses_is_refused(rng, error):
    with pytest.raises(error, match="rng must"):
        draws(rng)
