"""The derivative of (v, z) ↦ (x, y, z) as a matrix, with a full block for each cone."""

from collections.abc import Callable

import numpy as np

from ...support.compiled import Vector
from ...support.csr import INDEX, Csr
from ..blocks import block_heads
from ..interface import Derivative
from .spectral import transposed


class FullBlocks:
    """`eigenvectors` gives those of D as the rows of one matrix for each block."""

    extras = 0

    def __init__(
        self, count: int, size: int, free: int, eigenvectors: Callable[[Derivative], Vector]
    ) -> None:
        n, self._eigenvectors = count * size, eigenvectors
        in_blocks = np.arange(n, dtype=INDEX).reshape(count, size).repeat(size, axis=0).ravel()
        indices = np.concatenate([in_blocks, in_blocks, np.arange(n, n + free, dtype=INDEX)])
        indptr = block_heads(np.repeat([size, 1], [2 * n, free])).astype(INDEX)
        self.matrix = Csr(indptr, indices, np.ones(len(indices)), n + free)
        self.groups = block_heads(np.repeat([size, 1], [count, free]))

    def update(self, derivative: Derivative) -> Csr:
        vectors = self._eigenvectors(derivative)
        values = derivative.weights.reshape(2, len(vectors), -1, 1)
        blocks = self.matrix.data[: 2 * vectors.size].reshape(2, *vectors.shape)
        np.matmul(transposed(vectors), values * vectors, out=blocks)
        blocks[1] *= -1
        return self.matrix
