"""A quadratic function of w = (x, y, z)."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..support.compiled import Vector


class Quadratic(NamedTuple):
    """½wᵀQw + cᵀw + constant, with a symmetric Q."""

    Q: sp.csc_array
    c: Vector
    constant: float = 0.0

    @classmethod
    def linear(cls, c: Vector) -> "Quadratic":
        return cls(sp.csc_array((len(c), len(c))), c)

    def __call__(self, w: Vector) -> float:
        return float(w @ (self.Q @ w / 2 + self.c) + self.constant)

    def gradient(self, w: Vector) -> Vector:
        return self.Q @ w + self.c

    def terms(self, w: Vector) -> float:
        """The size of what is added up at w, without the constant."""
        return float(np.abs(w) @ (abs(self.Q) @ np.abs(w) / 2 + np.abs(self.c)))

    def weights(self) -> Vector:
        """How much each unknown can matter, if all are of size 1."""
        return np.abs(self.c) + abs(self.Q) @ np.ones(len(self.c))

    def plus(self, other: "Quadratic", weight: float = 1.0) -> "Quadratic":
        return Quadratic(
            self.Q + weight * other.Q,
            self.c + weight * other.c,
            self.constant + weight * other.constant,
        )

    def tilted(self, c: Vector, constant: float = 0.0) -> "Quadratic":
        return Quadratic(self.Q, self.c + c, self.constant + constant)

    def in_units(self, columns: Vector, unit: float = 1.0) -> "Quadratic":
        """The function v ↦ f(columns · v) / unit."""
        units = sp.diags_array(columns)
        Q = sp.csc_array(units @ self.Q @ units / unit)
        return Quadratic(Q, columns * self.c / unit, self.constant / unit)
