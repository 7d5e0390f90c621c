"""What the two fractal methods share: how well each block of a domain fits a block of the signal.

The least-squares scale of a domain block d for a range block r is cross / spread, where cross is
the sum of (r - mean r) d and spread that of (d - mean d) squared.
"""

from ecgstream.arrays import F64
from ecgstream.kernels.jit import inline, kernel, step
from ecgstream.kernels.machine import unsigned


@inline
def mean_and_spread(block: F64) -> tuple[float, float]:
    """The mean, and the sum of squares about it."""
    total = spread = 0.0
    for i in range(len(block)):
        total += block[i]
    mean = total / len(block)
    for i in range(len(block)):
        spread += (block[i] - mean) * (block[i] - mean)
    return mean, spread


@kernel
def describe_blocks(domain: F64, size: int, jump: int, means: F64, spreads: F64) -> None:
    """The mean and spread of the blocks of `size` that start every `jump` samples."""
    for index in range(len(means)):
        means[index], spreads[index] = mean_and_spread(domain[index * jump : index * jump + size])


@step
def correlate(block: F64, mean: float, reverse: int, domain: F64, jump: int, cross: F64) -> None:
    """The cross of `block`, or of its reversal, with each of the first blocks of the domain."""
    for index in range(len(cross)):
        cross[index] = 0.0
    for i in range(len(block)):
        weight, shifted = block[len(block) - 1 - i if reverse else i] - mean, domain[i:]
        if jump == 1:  # this loop vectorises
            for index in range(len(cross)):
                cross[index] += weight * shifted[index]
        else:
            for index in range(len(cross)):
                cross[index] += weight * shifted[unsigned(index * jump)]
