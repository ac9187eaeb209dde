"""A safe lower bound on the spectrum of a matrix whose few largest eigenvalues dwarf the others.

The dual slack of a problem without a Slater point is of that kind. LAPACK's error is proportional to the
largest eigenvalue. But S ⪰ S − F Fᵀ for any F, and that is small if F Fᵀ is most of the large part.
"""

import math

import numpy as np

from .dense import EPS, Array, gram, leading_bits, matmul, norm
from .spectral import eigenvalues, eigh

_LEFT = 1e-4  # of the largest eigenvalue: what F leaves of each. Far more than its error, so no sign changes.


def eigenvalue_floor(S: Array) -> float:
    """A number below every eigenvalue of S, with the rounding of this computation allowed for."""
    values, vectors = eigh(S)
    left = _LEFT * max(values[-1], 0.0)
    if not (large := values > left).any():
        return -math.inf
    F = vectors[:, large] * np.sqrt(values[large] - left)
    # With so few bits in each entry of the head, every sum in its Gram matrix is exact.
    head = leading_bits(F, (52 - F.shape[1].bit_length()) // 2)
    tail = F - head
    rest = S - gram(head)
    size = norm(rest) + 3 * norm(tail) * norm(F)
    cross = matmul(tail, (head + tail / 2).T)
    rest -= cross + cross.T
    return float(eigenvalues(rest)[0]) - 2 * (len(S) + 16) * EPS * size
