"""The eigenvectors of the normal map's derivative, in which it is diagonal."""

import numpy as np

from ...support.compiled import Indices, U, Vector, kernel


@kernel
def eigenbasis(heads: Indices, frame: Vector, weights: Vector, vectors: Vector) -> Vector:
    """Write each block's eigenvectors, one after the other, into `vectors`.

    Returns their eigenvalues of D and of I − D, as two rows.
    """
    values, at = np.empty((2, heads[-1])), 0
    for block in range(len(heads) - 1):
        head, size = heads[block], heads[block + 1] - heads[block]
        for a in range(size):
            values[0, U(head + a)] = weights[block, U(min(a, 2))]
            values[1, U(head + a)] = weights[block, U(3 + min(a, 2))]
        vectors[U(at)] = 1.0
        if size > 1:
            for i in range(size):
                vectors[U(at + size + i)] = high = np.sqrt(0.5) * frame[U(head + i)]
                vectors[U(at + i)] = -high if i else high
            # The others are rows of the reflection that turns the tail onto the first axis.
            first = frame[U(head + 1)]
            for a in range(2, size):
                along = frame[U(head + a)]
                vectors[U(at + a * size)] = 0.0
                vectors[U(at + a * size + 1)] = -along if first >= 0 else along
                for i in range(2, size):
                    overlap = along * frame[U(head + i)] / (1 + abs(first))
                    vectors[U(at + a * size + i)] = (i == a) - overlap
        at += size * size
    return values
