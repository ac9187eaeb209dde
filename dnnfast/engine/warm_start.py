"""Where a run starts: an earlier result or a checkpoint, checked and turned into a point."""

from contextlib import suppress

import numpy as np
import scipy.sparse

from ..constraints import Constraints
from ..errors import InputError
from ..linalg.dense import Array
from ..linalg.structured import Structured
from ..problem import AnyPoint, Point, Problem
from ..problem.factored import Factored, Nonzeros
from ..result import Result, Status
from ..storage.checkpoint import Checkpoint
from ..support.checks import as_array, require_finite
from ..support.files import PathLike
from ..support.memory import require_memory


def open_checkpoint(
    path: PathLike | None, G: Array | Structured, constraints: Constraints, Q: float | Array
) -> tuple[Checkpoint | None, Result | None]:
    """The checkpoint, and what an earlier run saved in it."""
    if path is None:
        return None, None
    if not isinstance(G, Structured):
        checkpoint = Checkpoint(path, G, constraints, Q)
        return checkpoint, checkpoint.load()
    terms = G.sparse.indptr, G.sparse.indices, G.sparse.data, G.U.ravel(), G.weights
    try:
        return open_checkpoint(path, np.concatenate(terms), constraints, Q)
    except InputError:
        with suppress(InputError):  # release 0.1.0 hashed the dense matrix
            require_memory(len(G))
            return open_checkpoint(path, written_out(G, Q), constraints, Q)
        raise


def written_out(G: Structured, Q: float | Array) -> Array:
    """To the bit what a dense input gives, whose zeros a linear cost's change of sign makes negative."""
    return G.dense() if np.any(Q) else np.negative(C := (-G).dense(), out=C)


def point_of(warm: Result, problem: Problem) -> AnyPoint | None:
    """For the problem's divided rows. None if the iterates have run away, or the run never began."""
    point = _factored(warm, problem) if problem.is_factored and warm._factors else _dense(warm, problem)
    is_usable = point.has_multipliers() and warm.status not in (Status.INFEASIBLE, Status.UNBOUNDED)
    return point.from_user(problem) if is_usable else None


def _factored(warm: Result, problem: Problem) -> Factored:
    assert warm._factors is not None
    R, z, _, Z, _ = warm._factors
    _require_shape("X", (len(R), len(R)), problem.cone.shape)
    _require_shape("y", np.shape(warm.y), (problem.A.size,))
    _require_shape("z", z.shape, (problem.B.size,))
    for name, part in (("R", R), ("y", warm.y), ("z", z.data), ("Z", Z.data)):
        require_finite(part, f"warm_start.{name}")
    Z = scipy.sparse.triu(Z, format="coo")
    return Factored(
        R,
        warm.y,
        Nonzeros.summed(z.coords[0], z.data),
        Nonzeros.summed(Z.row * np.int64(len(R)) + Z.col, Z.data),
    )


def _dense(warm: Result, problem: Problem) -> Point:
    parts = []
    for name, expected in zip(Point._fields, Point.origin(problem), strict=True):
        part = getattr(warm, name)
        if scipy.sparse.issparse(expected):  # the multipliers of other rows are left out
            part = scipy.sparse.coo_array(part if np.shape(part) == expected.shape else expected)
            require_finite(part.data, f"warm_start.{name}")
            parts.append(part)
            continue
        _require_shape(name, np.shape(part), expected.shape)
        part = as_array(part, f"warm_start.{name}")
        require_finite(part, f"warm_start.{name}")
        parts.append((part + problem.cone.transpose(part)) / 2 if name in "XSZ" else part)
    return Point(*parts)


def _require_shape(name: str, shape: tuple[int, ...], expected: tuple[int, ...]) -> None:
    if shape != expected:
        raise InputError(f"warm_start.{name} has shape {shape}, but this problem needs {expected}")
