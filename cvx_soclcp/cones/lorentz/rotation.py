"""The change to the eigenvectors of D, at a cost that is linear in the size of a block.

A reflection takes the frame's tail to the first axis. The sum and the difference of that entry and
the head then belong to the two spectral values, and all other entries to the third eigenvalue.
"""

import numpy as np

from ...support.compiled import Indices, Vector


def eigenvalues(weights: Vector, heads: Indices) -> Vector:
    sizes, by_side = np.diff(heads), weights.T.reshape(2, 3, -1)
    values = by_side[:, 2].repeat(sizes, axis=1)
    values[:, heads[:-1]] = by_side[:, 0]
    values[:, heads[:-1][sizes > 1] + 1] = by_side[:, 1, sizes > 1]
    return values


def rotate(frame: Vector, heads: Indices, vectors: Vector, back: bool) -> Vector:
    starts, sizes = heads[:-1], np.diff(heads)
    if not len(first := starts[sizes > 1]):
        return vectors
    signs, normal = np.copysign(1.0, frame[first + 1]), frame.copy()
    normal[starts] = 0
    normal[first + 1] += signs
    normal *= np.sqrt(2 / np.maximum(np.add.reduceat(normal**2, starts), 1)).repeat(sizes)

    def reflected(v: Vector) -> Vector:
        return v - normal * np.add.reduceat(v * normal, starts, axis=-1).repeat(sizes, axis=-1)

    turned = vectors.copy() if back else reflected(vectors)
    a, b = np.sqrt(0.5) * turned[..., first], np.sqrt(0.5) * turned[..., first + 1]
    pair = (a + b, signs * (a - b)) if back else (a + signs * b, a - signs * b)
    turned[..., first], turned[..., first + 1] = pair
    return reflected(turned) if back else turned
