"""What a result holds in place of its large arrays, and their members in version 2 of the format."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from ..linalg.dense import Array, gram
from ..linalg.structured import Structured
from ..support.memory import require_bytes, require_memory

DEFERRED = ("X", "z", "S", "Z")


class Factors(NamedTuple):
    """X = R Rᵀ, and z and Z are sparse. Unless `is_compact`, the result is saved with its arrays in full."""

    R: Array
    z: scipy.sparse.coo_array
    S: Structured
    Z: scipy.sparse.sparray
    is_compact: bool = True

    def formed(self, name: str) -> Array:
        if name == "z":
            require_bytes(8 * self.z.shape[0], "result.z")
            z = np.zeros(self.z.shape)
            z[self.z.coords] = self.z.data
            return z
        require_memory(len(self.R), matrices=1, what=f"result.{name}")
        return gram(self.R) if name == "X" else self.S.dense() if name == "S" else self.Z.toarray()

    def members(self) -> dict[str, Array]:
        members = {"R": self.R, "S.U": self.S.U, "S.weights": self.S.weights}
        if not self.S.is_sparse:
            members["S.matrix"] = Structured(self.S.parts).dense()
        for name, matrix in {"Z": self.Z, **({"S": self.S.sparse} if self.S.is_sparse else {})}.items():
            terms = scipy.sparse.coo_array(matrix)
            members |= {f"{name}.row": terms.row, f"{name}.column": terms.col, f"{name}.value": terms.data}
        return members
