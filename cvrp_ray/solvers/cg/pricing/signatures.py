"""A quick test that rejects most pairs of labels before their rank-1 remainders are compared.

Only the rows that have a node in their memory can have a remainder there. A label's *signature* has
one bit for each of the dearest of them, which is set if the remainder is at least half of the
denominator. Where one label has the bit and another has not, the first has the larger remainder.
Where two opposite labels both have it, joining them completes the row. Either way the row's amount
is charged, so the amounts of such bits add up to no more than the full comparison would find.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cvrp_ray.jit import inlined, kernel, unsigned
from cvrp_ray.problem import Floats, Ints
from cvrp_ray.solvers.cg.cuts.prices import FIELDS, Rank1Duals

BYTES = 4
BITS = 8 * BYTES
# The last axis of `Signatures.rows`.
WORD, SHIFT, HALF = range(3)


class Signatures(NamedTuple):
    sizes: Ints
    """By node: how many bits are in use."""
    rows: NDArray[np.uint16]
    """(nodes, BITS, 3): where each bit's remainder lies in a label's state."""
    amounts: Floats
    """(nodes, BYTES, 256): the sum of the amounts of the bits that are set in each byte."""


def signatures_of(duals: Rank1Duals) -> Signatures:
    """Without rank-1 rows, the tables are empty, and no kernel looks at them."""
    nodes = len(duals.weights) if len(duals.denominators) else 0
    signatures = Signatures(
        sizes=np.zeros(len(duals.weights), np.int64),
        rows=np.empty((nodes, BITS, 3), np.uint16),
        amounts=np.zeros((nodes, BYTES, 256)),
    )
    _fill(duals, signatures)
    return signatures


@inlined
def signature(signatures: Signatures, node: int, state: Ints) -> int:
    bits = 0
    for bit in range(signatures.sizes[node]):
        row = signatures.rows[node, bit]
        bits |= (((state[row[WORD]] >> np.int64(row[SHIFT])) & 15) >= row[HALF]) << bit
    return bits


@inlined
def least_charge(signatures: Signatures, node: int, bits: int) -> float:
    amounts = signatures.amounts[node]
    low = amounts[0, unsigned(bits & 255)] + amounts[1, unsigned((bits >> 8) & 255)]
    high = amounts[2, unsigned((bits >> 16) & 255)] + amounts[3, unsigned(bits >> 24)]
    return float(low + high)


@kernel
def _fill(duals: Rank1Duals, signatures: Signatures) -> None:
    """The rows are packed with the dearest first."""
    for node in range(len(signatures.rows)):
        bit = remembering = 0
        for place in range(FIELDS * len(duals.denominators)):
            word, field = divmod(place, FIELDS)
            if not field:
                remembering = 0
                for fields in duals.memory[node, :, word]:
                    remembering |= fields
            if bit < BITS and (remembering >> 4 * field) & 1:
                row, sums = signatures.rows[node, bit], signatures.amounts[node, bit >> 3]
                row[WORD], row[SHIFT] = word, 4 * field
                row[HALF] = (((duals.denominators[word] >> 4 * field) & 15) + 1) // 2
                own = 1 << (bit & 7)
                for others in range(own):
                    sums[own + others] = sums[others] + duals.amounts[word, field]
                bit += 1
        signatures.sizes[node] = bit
