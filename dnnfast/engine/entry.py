"""One solve from checked data to its conclusion, for `project`, `minimize`, the repairs and CVXPY.

make the problem, and find its start in a checkpoint or an earlier result
lay it out, bound its trace, and follow the plan
undo the layout, and give the status
"""

import math
from dataclasses import replace

import numpy as np

from ..certify.infeasibility import Proof, Ray
from ..certify.verdict import status_of
from ..constraints import Constraints
from ..errors import InputError
from ..linalg import threads
from ..linalg.dense import Array
from ..linalg.structured import Structured
from ..methods import resolve
from ..methods.plan import Layout, described, factored_problem, laid_out, plan_for
from ..problem import AnyPoint, Point, Problem
from ..problem.cone import Cone
from ..problem.standard_form import LARGE_ORDER
from ..reduce.base import in_turn
from ..reduce.instance import Instance
from ..result import Certificate, Result, Status
from ..support.memory import require_memory
from .budget import Budget
from .conclusion import Conclusion, result_of
from .driver import Run
from .options import Options
from .trace_bound import derived_trace
from .warm_start import open_checkpoint, point_of, written_out

_MATRICES_OF_A_RESULT = 8  # the data, X, S, Z and a temporary, beside the work on the blocks


def solve(
    G: Array | Structured,
    constraints: Constraints | None,
    options: Options,
    budget: Budget | None = None,
    *,
    Q: float | Array = 1.0,
    trace: float | None = None,
) -> Result:
    """`conclude` as a result, without a warning."""
    budget = budget or options.budget()
    found = conclude(G, constraints, options, budget, Q=Q, trace=trace, may_factor=True)
    return result_of(found, options.tol, budget.seconds)


def conclude(
    G: Array | Structured,
    constraints: Constraints | None,
    options: Options,
    budget: Budget,
    *,
    Q: float | Array = 1.0,
    trace: float | None = None,
    start: Point | None = None,
    may_factor: bool = False,
    blocks: Cone | None = None,
) -> Conclusion:
    """Minimise ½⟨X, Q∘X⟩ − ⟨G, X⟩ for a checked G, which is packed if there are `blocks`.

    The run starts from a checkpoint, or else from `options.warm_start`, or else from `start`. With
    `may_factor`, its point may be `Factored`.
    """
    method = resolve(options.method)
    if not isinstance(constraints, Constraints | None):
        raise InputError(f"constraints must be a Constraints object, but got a {type(constraints).__name__}")
    order = blocks.order if blocks else len(G)
    constraints = (constraints or Constraints())._for_order(order, "the matrix")
    promised = [bound for bound in (trace, constraints.trace_bound) if bound is not None]
    trace = min(promised, default=math.inf)
    is_compact = isinstance(G, Structured) or order > LARGE_ORDER
    # A run that diverges overflows before it is stopped, and that is reported as a status.
    with (
        threads.limited(int(blocks.sizes.max()) if blocks else order),
        np.errstate(over="ignore", invalid="ignore"),
    ):
        whole = factored_problem(method, G, constraints, Q, trace) if may_factor else None
        if whole is None:
            require_memory(math.isqrt(blocks.size) if blocks else order, matrices=_MATRICES_OF_A_RESULT)
            G = written_out(G, Q) if isinstance(G, Structured) else G
            whole = Problem.of(G, constraints, Q, trace, blocks)
        checkpoint, saved = open_checkpoint(options.checkpoint, G, constraints, Q)
        warm = saved or options.warm_start
        first = start and start.from_user(whole) if warm is None else point_of(warm, whole)
        layout = laid_out(method, Instance(whole, first))
        (problem, first), undo = layout.reduced
        if problem.is_linear and (not promised or problem.trace_bound != trace):
            with budget.catching_ctrl_c():
                problem = replace(
                    problem, trace_bound=min(problem.trace_bound, derived_trace(problem, budget))
                )
        run = Run(Instance(problem, first), layout, options, budget)

        def conclusion(stopped: Status | None) -> Conclusion:
            best = run.tester.best()
            point: AnyPoint = undo(best.point) if isinstance(best.point, Point) else best.point
            status = status_of(best.residuals.error, options.tol, stopped, run.proof)
            verdict = best._replace(point=point.for_user(whole))
            proof = _proof_for_user(run.proof, whole, layout)
            found = Conclusion(
                whole, verdict, status, *proof, tuple(run.history), run.lack_of_memory, is_compact
            )
            if checkpoint is not None:
                checkpoint.save(result_of(found, options.tol, budget.seconds))
            return found

        if checkpoint is not None:
            budget.checkpoint_with(lambda: conclusion(Status.INTERRUPTED))
        with budget.catching_ctrl_c():
            plan = plan_for(method, problem, options.tol)
            if options.verbose:
                print(described(layout, plan), flush=True)
            run.follow(plan)
            return conclusion(budget.stopped)
        return conclusion(budget.stopped)


def _proof_for_user(
    proof: Proof | None, whole: Problem, layout: Layout
) -> tuple[Certificate | None, Array | None]:
    """The certificate or the ray. Each is undone as a point of the problem without its objective."""
    if proof is None:
        return None, None
    if isinstance(proof, Certificate) and whole.box.crosses():  # where L and U cancel, and no row counts
        return proof, None
    (problem, _), undo = in_turn(Instance(whole.without_objective()), *layout.reductions)
    point = Point.origin(problem)
    if isinstance(proof, Ray):
        return None, undo(point._replace(X=proof.D)).X
    _, y, z, _, Z = undo(point._replace(y=proof.y, z=proof.z, Z=proof.L - proof.U)).for_user(whole)
    return Certificate(y, z, np.maximum(Z, 0.0), np.maximum(-Z, 0.0)), None
