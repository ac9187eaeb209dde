"""CVXPY's interface for an outside solver: its data to a cone program, and the answer to its solution."""

import math
import time
from typing import Any

import numpy as np
import scipy.sparse
from cvxpy import settings
from cvxpy.constraints import PSD, SOC, ExpCone, NonNeg, PowCone3D, PowConeND, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from ..engine.options import Options
from ..errors import InputError
from ..linalg.dense import Array, Indices
from ..methods import resolve
from ..result import Status
from ..support.version import __version__
from . import CvxpySolver
from .conic import Answer, Program, RowKind, solve_program
from .conic.program import NO_SIZES, Mask, Sparse, index_type, starts_of
from .conic.squares import square_root

_REFUSED = {
    ExpCone: "exponential cones, which come from atoms such as log, exp, entr and log_det",
    PowCone3D: "power cones",
    PowConeND: "power cones",
}
_STATUSES = {
    Status.OPTIMAL: settings.OPTIMAL,
    Status.INFEASIBLE: settings.INFEASIBLE,
    Status.UNBOUNDED: settings.UNBOUNDED,
    Status.MAX_ITER: settings.USER_LIMIT,
    Status.TIME_LIMIT: settings.USER_LIMIT,
    Status.INTERRUPTED: settings.USER_LIMIT,
    Status.STALLED: settings.OPTIMAL_INACCURATE,
    None: settings.INFEASIBLE_OR_UNBOUNDED,
}


class Solver(CvxpySolver, ConicSolver):
    # Claiming everything lets `apply` refuse with a reason, where CVXPY would give none.
    MIP_CAPABLE = True
    SUPPORTED_CONSTRAINTS = MI_SUPPORTED_CONSTRAINTS = [Zero, NonNeg, SOC, PSD, *_REFUSED]

    def name(self) -> str:
        return "DNNFAST"

    def import_solver(self) -> None:
        """It is imported already."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return f"@misc{{dnnfast,\n  title = {{dnnfast}},\n  note = {{Version {__version__}}}\n}}"

    # CVXPY keeps a compiled problem and its warm start only for as long as the solver stays equal.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        if problem.is_mixed_integer():
            raise SolverError(
                "dnnfast does not take integer or boolean variables. Try solver=cvxpy.HIGHS or cvxpy.SCIP, "
                "or dnnfast.exact for a QUBO or max-cut."
            )
        for constraint in problem.constraints:
            if reason := _REFUSED.get(type(constraint)):
                raise SolverError(f"dnnfast does not take {reason}. Try solver=cvxpy.CLARABEL or cvxpy.SCS.")
        return super().apply(problem)

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> dict[str, Any]:
        began, cache = time.perf_counter(), {} if solver_cache is None else solver_cache
        keywords = self.options | dict(solver_opts or {})
        keywords.pop("use_quad_obj", None)  # which is CVXPY's own
        start = cache.get(self.name()) if keywords.get("warm_start", warm_start) else None
        options = Options.from_keywords({"verbose": verbose} | keywords | {"warm_start": start})
        resolve(options.method)  # a wrong name is the caller's mistake, and no reason to try another solver
        program, rows = program_of(data)
        starts = np.unique([*data[settings.PARAM_PROB].var_id_to_col.values(), len(program.c)])
        try:
            answer = solve_program(program, np.diff(starts), options)
        except InputError as error:
            raise SolverError(f"dnnfast cannot take this problem: {error}. Try solver=cvxpy.SCS.") from error
        cache[self.name()] = answer.result
        miss = max(answer.residuals.error, answer.result.eta)
        if answer.status == Status.STALLED and not miss <= math.sqrt(options.tol):
            raise SolverError(
                f"dnnfast stalled at a relative error of {miss:.1e}. Rescale, or try solver=cvxpy.CLARABEL."
            )
        x, y, value = None, None, math.nan
        if answer.pair is not None:
            x, y = answer.pair.x, np.zeros(len(data[settings.B]))
            y[rows] = answer.pair.y[program.kind != RowKind.SQUARE]
            value = math.nan if x is None else program.value(x)
        return {"answer": answer, "x": x, "y": y, "value": value, "seconds": time.perf_counter() - began}

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Solution:
        answer: Answer = solution["answer"]
        status, offset = _STATUSES[answer.status], float(inverse_data[settings.OFFSET])
        attributes = {
            settings.SOLVE_TIME: answer.solver_seconds,
            settings.SETUP_TIME: solution["seconds"] - answer.solver_seconds,
            settings.NUM_ITERS: answer.iterations,
            settings.EXTRA_STATS: {
                "bound": None if answer.bound is None else answer.bound + offset,
                "bound_side": "upper" if answer.form.is_dual else "lower",
                **answer.residuals._asdict(),
                "form": str(answer.form),
                "result": answer.result,
            },
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        y = solution["y"]
        duals = {} if y is None else get_dual_values(y, _dual_value, constraints)
        if solution["x"] is None:
            failure = failure_solution(status, attributes)
            failure.dual_vars = duals
            return failure
        value = _Minimum(solution["value"] + offset)
        value.attributes = attributes
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution["x"]}, duals, attributes)


class _Minimum(float):
    """The optimal value. CVXPY tells no solver of `Maximize`, but negates this, and the bound follows."""

    attributes: dict[str, Any]

    def __neg__(self) -> float:
        stats = self.attributes[settings.EXTRA_STATS]
        self.attributes[settings.EXTRA_STATS] = stats | {
            "bound": None if stats["bound"] is None else -stats["bound"],
            "bound_side": "upper" if stats["bound_side"] == "lower" else "lower",
        }
        return -float(self)


def _dual_value(y: Array, first: int, constraint: Any) -> tuple[Any, int]:
    """CVXPY shapes every multiplier but that of a batch of matrices."""
    value, end = extract_dual_value(y, first, constraint)
    if _is_batch(constraint):
        value = np.reshape(value, constraint.args[0].shape, order="F")
    return value, end


def program_of(data: dict[str, Any]) -> tuple[Program, Indices | slice]:
    """The program, and which of CVXPY's rows it has besides its squares. CVXPY has b − A x in the cones."""
    dims, c, g = (
        data[ConicSolver.DIMS],
        np.asarray(data[settings.C], float),
        np.asarray(data[settings.B], float),
    )
    sizes, orders = np.array(dims.soc, np.int64), np.array(dims.psd, np.int64)
    counts = [dims.zero, dims.nonneg, sizes.sum(), orders @ orders]
    kind = np.repeat(
        np.array([RowKind.ZERO, RowKind.NONNEGATIVE, RowKind.SECOND_ORDER, RowKind.PSD], np.int8), counts
    )
    kind[dims.zero + dims.nonneg + starts_of(sizes)[sizes == 1]] = RowKind.NONNEGATIVE
    F = _by_rows(data[settings.A])
    F.data *= -1
    rows = _rows(data[settings.PARAM_PROB].constraints, absent=(kind == RowKind.NONNEGATIVE) & (g == np.inf))
    if not isinstance(rows, slice):
        F, g, kind = F[rows], g[rows], kind[rows]
    if data.get(settings.P) is not None:
        H = square_root(_by_rows(data[settings.P]))
        F, g = scipy.sparse.vstack([H, F], "csr"), np.r_[np.zeros(H.shape[0]), g]
        kind = np.r_[np.full(H.shape[0], RowKind.SQUARE, np.int8), kind]
    if not all(np.isfinite(part).all() for part in (F.data, g, c)):
        raise SolverError("dnnfast found NaN or infinity in the data. Only an absent limit may be infinite.")
    return Program(F, g, c, kind, np.zeros(len(c), bool), sizes[sizes > 1], orders, NO_SIZES), rows


def _by_rows(matrix: Any) -> Sparse:
    M = Sparse(matrix, dtype=float, copy=True)
    M.eliminate_zeros()
    index = index_type(max(*M.shape, M.nnz))
    return Sparse((M.data, M.indices.astype(index), M.indptr.astype(index)), shape=M.shape)


def _rows(constraints: list[Any], absent: Mask) -> Indices | slice:
    """CVXPY's rows, less those of an absent limit, and with the matrices of a batch no longer interleaved."""
    if not absent.any() and not any(map(_is_batch, constraints)):
        return slice(None)
    rows, first = np.arange(len(absent)), 0
    for constraint in constraints:
        own, first = slice(first, first + constraint.size), first + constraint.size
        if _is_batch(constraint):
            rows[own] = rows[own].reshape(constraint.args[0].shape[-1] ** 2, -1).T.ravel()
    return rows[~absent]


def _is_batch(constraint: Any) -> bool:
    return type(constraint) is PSD and constraint.args[0].ndim > 2
