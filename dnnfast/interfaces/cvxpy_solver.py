"""CVXPY's interface for an outside solver: its data to a cone program, and the answer to its solution."""

import math
from typing import Any

import numpy as np
from cvxpy import settings
from cvxpy.constraints import PSD, SOC, ExpCone, NonNeg, PowCone3D, PowConeND, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values

from ..engine.options import Options
from ..errors import InputError
from ..linalg.dense import CANCELLED, Array, Indices, Mask
from ..methods import resolve
from ..support.version import __version__
from . import CvxpySolver
from .conic import Answer, Claim, StatedProgram, solve_program
from .conic.program import Sparse, index_type

_REFUSED = {
    ExpCone: "exponential cones, which come from atoms such as log, exp, entr and log_det",
    PowCone3D: "power cones",
    PowConeND: "power cones",
}
_STATUSES = {
    Claim.OPTIMAL: settings.OPTIMAL,
    Claim.INACCURATE: settings.OPTIMAL_INACCURATE,
    Claim.INFEASIBLE: settings.INFEASIBLE,
    Claim.UNBOUNDED: settings.UNBOUNDED,
    Claim.INFEASIBLE_OR_UNBOUNDED: settings.INFEASIBLE_OR_UNBOUNDED,
    Claim.STOPPED: settings.USER_LIMIT,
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
        cache = {} if solver_cache is None else solver_cache
        keywords = self.options | dict(solver_opts or {})
        keywords.pop("use_quad_obj", None)  # which is CVXPY's own
        start = cache.get(self.name()) if keywords.get("warm_start", warm_start) else None
        options = Options.from_keywords({"verbose": verbose} | keywords | {"warm_start": start})
        resolve(options.method)  # a wrong name is the caller's mistake, and no reason to try another solver
        budget = options.budget()
        program, rows = program_of(data)
        try:
            answer = solve_program(program, options, budget)
        except InputError as error:
            raise SolverError(f"dnnfast cannot take this problem: {error}. Try solver=cvxpy.SCS.") from error
        cache[self.name()] = answer.result
        if answer.claim == Claim.NONE:
            miss = max(answer.residuals)
            reason = (
                f"stalled at a relative error of {miss:.1e}" if miss < math.inf else "could confirm no answer"
            )
            raise SolverError(f"dnnfast {reason}. Rescale, or try solver=cvxpy.CLARABEL.")
        x = answer.x
        if x is None and answer.claim == Claim.STOPPED:
            x = np.zeros(len(program.c))  # CVXPY needs values with that status
        y = None
        if answer.y is not None:
            y = np.zeros(len(data[settings.B]))
            y[rows] = answer.y
        value = math.nan if x is None else program.value(x)
        return {
            "answer": answer,
            "x": x,
            "y": y,
            "value": value,
            "seconds": budget.seconds,
            "iterations": budget.iterations,
        }

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Solution:
        answer: Answer = solution["answer"]
        status, offset = _STATUSES[answer.claim], float(inverse_data[settings.OFFSET])
        is_upper = answer.form is not None and answer.form.is_dual
        attributes = {
            settings.SOLVE_TIME: answer.solver_seconds,
            settings.SETUP_TIME: solution["seconds"] - answer.solver_seconds,
            settings.NUM_ITERS: solution["iterations"],
            settings.EXTRA_STATS: {
                "bound": None if answer.bound is None else _outward(answer.bound + offset, is_upper),
                "bound_side": "upper" if is_upper else "lower",
                **answer.residuals._asdict(),
                "form": str(answer.form or ""),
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
        value = _Value(solution["value"] + offset, attributes)
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution["x"]}, duals, attributes)


class _Value(float):
    """The optimal value, which takes the bound along through CVXPY's reductions.

    CVXPY tells no solver of `Maximize` or of `gp=True`, but negates the value, or takes its exponential.
    """

    attributes: dict[str, Any]

    def __new__(cls, value: float, attributes: dict[str, Any] | None = None) -> "_Value":
        self = super().__new__(cls, value)
        self.attributes = attributes or {}
        return self

    def __neg__(self) -> "_Value":
        stats = self.attributes[settings.EXTRA_STATS]
        self.attributes[settings.EXTRA_STATS] = stats | {
            "bound": None if stats["bound"] is None else -stats["bound"],
            "bound_side": "upper" if stats["bound_side"] == "lower" else "lower",
        }
        return _Value(-float(self), self.attributes)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: object, **keywords: object) -> object:
        stats = self.attributes[settings.EXTRA_STATS]
        if ufunc is np.exp and (bound := stats["bound"]) is not None:
            is_upper = stats["bound_side"] == "upper"
            margin = CANCELLED * (1 + abs(bound))  # for the logarithms of the data
            with np.errstate(over="ignore"):
                bound = float(np.exp(bound + margin if is_upper else bound - margin))
            self.attributes[settings.EXTRA_STATS] = stats | {"bound": _outward(bound, is_upper)}
        return getattr(ufunc, method)(*(float(v) if v is self else v for v in inputs), **keywords)


def _outward(bound: float, is_upper: bool) -> float:
    """Allow for the rounding of the last operation on a bound."""
    return math.nextafter(bound, math.inf if is_upper else -math.inf)


def _dual_value(y: Array, first: int, constraint: Any) -> tuple[Any, int]:
    """CVXPY shapes every multiplier but that of a batch of matrices."""
    value, end = extract_dual_value(y, first, constraint)
    if _is_batch(constraint):
        value = np.reshape(value, constraint.args[0].shape, order="F")
    return value, end


def program_of(data: dict[str, Any]) -> tuple[StatedProgram, Indices | slice]:
    """The program, and which of CVXPY's rows it has. CVXPY has b − A x in the cones."""
    dims = data[ConicSolver.DIMS]
    c = np.asarray(data[settings.C], float)
    g = np.asarray(data[settings.B], float)
    F = _by_rows(data[settings.A])
    F.data *= -1
    P = Sparse((len(c), len(c))) if data.get(settings.P) is None else _by_rows(data[settings.P])
    absent = g == np.inf
    absent[: dims.zero] = absent[dims.zero + dims.nonneg :] = False
    rows = _rows(data[settings.PARAM_PROB].constraints, absent)
    if not isinstance(rows, slice):
        F = F[rows]
        g = g[rows]
    if not all(np.isfinite(part).all() for part in (P.data, F.data, g, c)):
        raise SolverError("dnnfast found NaN or infinity in the data. Only an absent limit may be infinite.")
    inequalities = dims.nonneg - int(absent.sum())
    cones = np.array(dims.soc, np.int64), np.array(dims.psd, np.int64)
    return StatedProgram(P, c, F, g, dims.zero, inequalities, *cones), rows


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
