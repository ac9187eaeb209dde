"""CVXPY's interface for an outside solver: its data to a cone program, and the answer to its solution."""

import math
from typing import Any, TypeAlias

import numpy as np
from cvxpy import settings
from cvxpy.constraints import PSD, SOC, ExpCone, NonNeg, PowCone3D, PowConeND, Zero
from cvxpy.constraints.constraint import Constraint
from cvxpy.error import SolverError
from cvxpy.reductions.dcp2cone.cone_matrix_stuffing import ParamConeProg
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from scipy.sparse import sparray

from ..engine.options import Options
from ..errors import InputError
from ..linalg.dense import CANCELLED, Array, Indices, Mask
from ..methods import resolve
from ..support.version import __version__
from . import CvxpySolver
from .conic.attempts import Answer, Claim, solve_program
from .conic.program import Sparse, index_type
from .conic.stated import StatedProgram

_REFUSED = {
    ExpCone: "exponential cones, which come from atoms such as log, exp, entr and log_det",
    PowCone3D: "power cones",
    PowConeND: "power cones",
}

Data: TypeAlias = dict[str, Any]  # what CVXPY passes between the steps of a solver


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

    def cite(self, data: Data) -> str:
        return f"@misc{{dnnfast,\n  title = {{dnnfast}},\n  note = {{Version {__version__}}}\n}}"

    # CVXPY keeps a compiled problem and its warm start only for as long as the solver stays equal.
    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(type(self))

    def apply(self, problem: ParamConeProg) -> tuple[Data, Data]:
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
        self,
        data: Data,
        warm_start: bool,
        verbose: bool,
        solver_opts: Data | None,
        solver_cache: Data | None = None,
    ) -> Data:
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
                f"stalled at a relative error of {miss:.1e}" if miss < math.inf else "confirmed no answer"
            )
            raise SolverError(f"dnnfast {reason}. Rescale, or try solver=cvxpy.CLARABEL.")
        x, y = answer.x, np.zeros(len(data[settings.B]))
        if x is None and answer.claim == Claim.STOPPED:
            x = np.zeros(len(program.c))  # CVXPY needs values with that status
        if answer.y is not None:
            y[rows] = answer.y
        value = math.nan if x is None else program.value(x)
        spent = {"seconds": budget.seconds, "iterations": budget.iterations}
        return {"answer": answer, "x": x, "y": y, "value": value} | spent

    def invert(self, solution: Data, inverse_data: Data) -> Solution:
        answer: Answer = solution["answer"]
        status = answer.claim.value
        offset = float(inverse_data[settings.OFFSET])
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
        has_duals = answer.claim not in (Claim.UNBOUNDED, Claim.INFEASIBLE_OR_UNBOUNDED)
        duals = get_dual_values(solution["y"], _dual_value, constraints) if has_duals else {}
        if solution["x"] is None:
            failure = failure_solution(status, attributes)
            failure.dual_vars = duals
            return failure
        value = _Value(solution["value"] + offset)
        value.attributes = attributes
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution["x"]}, duals, attributes)


class _Value(float):
    """The optimal value, which takes the bound along through CVXPY's reductions.

    CVXPY tells no solver of `Maximize` or of `gp=True`, but negates the value, or takes its exponential.
    """

    attributes: Data

    def __neg__(self) -> "_Value":
        stats = self.attributes[settings.EXTRA_STATS]
        self.attributes[settings.EXTRA_STATS] = stats | {
            "bound": None if stats["bound"] is None else -stats["bound"],
            "bound_side": "upper" if stats["bound_side"] == "lower" else "lower",
        }
        negated = _Value(-float(self))
        negated.attributes = self.attributes
        return negated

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


def _dual_value(y: Array, first: int, constraint: Constraint) -> tuple[Array | float, int]:
    """CVXPY shapes every multiplier but that of a batch of matrices."""
    value, end = extract_dual_value(y, first, constraint)
    if _is_batch(constraint):
        value = np.reshape(value, constraint.args[0].shape, order="F")
    return value, end


def program_of(data: Data) -> tuple[StatedProgram, Indices | slice]:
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


def _by_rows(matrix: sparray) -> Sparse:
    M = Sparse(matrix, dtype=float, copy=True)
    M.eliminate_zeros()
    index = index_type(max(*M.shape, M.nnz))
    return Sparse((M.data, M.indices.astype(index), M.indptr.astype(index)), shape=M.shape)


def _rows(constraints: list[Constraint], absent: Mask) -> Indices | slice:
    """CVXPY's rows, less those of an absent limit, and with the matrices of a batch no longer interleaved."""
    if not absent.any() and not any(map(_is_batch, constraints)):
        return slice(None)
    rows = np.arange(len(absent))
    first = 0
    for constraint in constraints:
        own = slice(first, first + constraint.size)
        first = own.stop
        if _is_batch(constraint):
            rows[own] = rows[own].reshape(constraint.args[0].shape[-1] ** 2, -1).T.ravel()
    return rows[~absent]


def _is_batch(constraint: Constraint) -> bool:
    return type(constraint) is PSD and constraint.args[0].ndim > 2
