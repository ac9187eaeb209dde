"""From one matrix to its diagonal blocks, and from blocks to one matrix."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from ..constraints import Bound
from ..linalg.dense import Array, Indices
from ..operators import Operator, SparseRows
from ..problem import Point, Problem
from ..problem.cone import Cone, single_block
from ..problem.packed_rows import PackedRows
from ..support.memory import require_memory
from .base import Reduced
from .instance import Instance, ReducedInstance


def find_blocks(problem: Problem) -> Indices | None:
    """The block of each index, if bounds hold X at 0 between blocks and the rows are written out."""
    if problem.constraints.upper is None or not problem.cone.is_single or problem.box.crosses():
        return None
    if not (isinstance(problem.A, SparseRows) and isinstance(problem.B, SparseRows)):
        return None
    lower, upper = problem.box.lower, problem.box.upper
    if ((lower[0] != 0) | (upper[0] != 0)).all():  # one index is linked with all the others
        return None
    is_linked = (lower != 0) | (upper != 0)
    labels = np.unique(is_linked.argmax(axis=1), return_inverse=True)[1]
    if not np.array_equal(is_linked, labels[:, None] == labels):  # the bounds do not state whole blocks
        from scipy.sparse.csgraph import connected_components  # few runs get here, so start-up is spared it

        labels = connected_components(csr_array(is_linked), connection="strong")[1]
    return labels if labels.any() else None


def as_blocks(labels: Indices, instance: Instance) -> ReducedInstance:
    """Renumber the indices so that each block is contiguous, and keep only the entries within blocks.

    Between the blocks X and S are 0, and Z takes up whatever the other terms leave there.
    """
    whole = instance.problem
    cone = Cone(np.bincount(labels))
    index = np.argsort(labels, kind="stable")
    number = np.argsort(index)
    entries = index[cone.entries[0]], index[cone.entries[1]]

    def packed(rows: Operator, rhs: Array) -> tuple[Operator, Array, Array]:
        assert isinstance(rows, SparseRows)
        renumbered = SparseRows(whole.order, rows.starts, number[rows.i], number[rows.j], rows.coef)
        within = PackedRows.within(cone, renumbered)
        # A row that lies between the blocks is now empty, and a computed 0 must not make it a contradiction.
        rhs = rhs * ((np.diff(within.starts) > 0) | (np.abs(rhs) > whole.noise))
        # What is left of a row may be tiny, and must not hide in a norm.
        divided, scale = within.normalised() if len(within.coef) < len(rows.coef) else (within, None)
        scale = np.ones(rows.size) if scale is None else scale
        return divided, rhs / scale, scale

    def filled(M: Array, blocks: Array) -> Array:
        M[entries] = blocks
        return M

    def undo(point: Point) -> Point:
        point = point._replace(y=point.y / of_A, z=point.z / of_B)
        X, S = (filled(np.zeros(whole.cone.shape), M) for M in (point.X, point.S))
        return point._replace(X=X, S=S, Z=filled(0.0 - whole.shifted(point.y, point.z), point.Z))

    A, b, of_A = packed(whole.A, whole.b)
    B, d, of_B = packed(whole.B, whole.d)
    lower, upper = _simplest(whole.box.lower[entries]), _simplest(whole.box.upper[entries])
    constraints = whole.constraints._replace(A=A, b=b, B=B, d=d, lower=lower, upper=upper)
    Q = whole.Q if isinstance(whole.Q, float) else whole.Q[entries]
    problem = replace(whole, stored_G=whole.G[entries], constraints=constraints, cone=cone, Q=Q)
    A_scale, B_scale = _times(whole.A_scale, of_A), _times(whole.B_scale, of_B)
    problem = replace(problem, constant=whole.offset - problem.offset, A_scale=A_scale, B_scale=B_scale)
    start = instance.dense_start()
    start = start and start._replace(y=start.y * of_A, z=start.z * of_B)
    return Reduced(Instance(problem, start and start.mapped(lambda M: M[entries])), undo)


def _times(scale: Array | None, factors: Array) -> Array | None:
    if (factors == 1).all():
        return scale
    return factors if scale is None else scale * factors


def _simplest(bound: Array) -> Bound:
    """One number, or None, where that says as much."""
    if (bound != bound[0]).any():
        return bound
    return float(bound[0]) if np.isfinite(bound[0]) else None


def as_one_matrix(instance: Instance) -> ReducedInstance:
    """Put several blocks on the diagonal of one matrix, whose other entries appear in no row or bound.

    The blocks of a PSD matrix are PSD, so those of its solution, ray or certificate serve the problem.
    """
    packed = instance.problem
    cone = packed.cone
    require_memory(cone.order, what="one matrix for all the blocks")
    assert isinstance(packed.A, PackedRows) and isinstance(packed.B, PackedRows)
    constraints = packed.constraints._replace(
        A=packed.A.unpacked(),
        B=packed.B.unpacked(),
        lower=None if packed.constraints.lower is None else cone.unpack(packed.box.lower, -np.inf),
        upper=None if packed.constraints.upper is None else cone.unpack(packed.box.upper, np.inf),
    )
    Q = packed.Q if isinstance(packed.Q, float) else cone.unpack(packed.Q, float(packed.Q.mean()))
    G = cone.unpack(packed.G)
    problem = replace(packed, stored_G=G, constraints=constraints, cone=single_block(cone.order), Q=Q)
    start = instance.dense_start()
    return Reduced(
        Instance(problem, start and start.mapped(cone.unpack)), lambda point: point.mapped(cone.pack)
    )
