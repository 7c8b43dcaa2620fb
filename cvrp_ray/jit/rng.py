"""Random numbers for kernels, from an explicit state (a xorshift* generator)."""

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import inlined, signed, unsigned

RandomState = NDArray[np.uint64]


def random_state(seed: int) -> RandomState:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64) | np.uint64(1)


@inlined
def _bits(state: RandomState) -> int:
    """32 random bits."""
    x = state[0]
    x ^= x >> unsigned(12)
    x ^= x << unsigned(25)
    x ^= x >> unsigned(27)
    state[0] = x
    return signed((x * unsigned(0x2545F4914F6CDD1D)) >> unsigned(32))


@inlined
def below(state: RandomState, count: int) -> int:
    """A whole number from 0 to `count` - 1."""
    return (_bits(state) * count) >> 32


@inlined
def uniform(state: RandomState) -> float:
    """A number strictly between 0 and 1."""
    return (_bits(state) + 0.5) * 2.0**-32
