"""From the facts about a problem to a plan. Every layout, reduction and stage is chosen here.

    the layout: a factor of X, one dense matrix, or its diagonal blocks
    rows that are too many to list: the cut loop if it suits them, and row generation around all that follows
    a small projection: Newton's method on its dual
    the first-order stages and the interior-point stage, the cheaper first

`verbose=True` prints the outcome. A stage decides only when it has stopped gaining.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ..certify.verdict import Test, full_test, test_also_in_units, test_also_in_units_of_G, test_in_both_units
from ..constraints import Constraints
from ..linalg.dense import Array
from ..linalg.structured import Structured, structure_of
from ..operators import SparseRows
from ..operators.base import Tiled
from ..problem import Point, Problem
from ..problem.standard_form import LARGE_ORDER, keeps_S_sparse
from ..reduce.base import Reduced, backwards, unchanged
from ..reduce.blocks import as_blocks, as_one_matrix, find_blocks
from ..reduce.equilibration import find_units, in_units, units_of_G
from ..reduce.face import find_face, on_face
from ..reduce.fixed_entries import as_bounds, find_fixing_rows
from ..reduce.instance import Instance, ReducedInstance, Reduction
from ..subsolvers import SNCG
from ..support.memory import require_memory
from .base import Method, Step, Steps, while_gaining
from .cutting.sign_form import SignForm
from .cutting.to_tolerance import triangle_steps
from .handover import Handover
from .imabcd import ImABCD
from .interior.cost import Cost
from .interior.semismooth import semismooth_steps
from .interior.stage import Interior
from .lowrank.outer import expected_norm, lowrank_steps
from .lowrank.rank import first_width
from .lowrank.spheres import Spheres
from .parts import AfterReduction, Chosen, InTurn, Loop, Plan, Stage, indented
from .proximal import proximal_steps
from .row_generation import ROWS_PER_INDEX, row_generation_steps
from .splitting import splitting_steps

_FACTOR_ROWS = 40  # R and its dozen companions take as much memory as so many rows for each index
_SCANS_KEPT = 10  # a working set holds about the rows that so many scans add
_NEWTON_STEPS = 6  # so many Newton steps in a row show a degenerate system
_NEWTON_GAIN = 0.2  # if they leave more of the error than this
_SLOW_ORDER = 1000  # from here on one Newton step takes long enough to be reported, and stopped at, by itself
_DOMINANT = 0.8  # a block with this fraction of the order has half the work of the whole matrix
_MOSTLY_FIXED = 0.5  # of the entries
_FEW_STEPS = 30  # splitting rarely takes fewer for an easy projection
_MANY_STEPS = 200  # or fewer than these for anything else
_SLIGHT = 12e3  # microseconds: the first-order stages rarely need less, except for an easy projection
_LITTLE_MEMORY = 5e7  # bytes; a stage that is only a first try must not raise the peak of a solve
_TRACE_STEPS = 3000  # splitting steps: the trace is maximised by an interior-point run that costs less


@dataclass(frozen=True)
class Auto:
    """The default method."""

    def steps(self, problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
        return plan_for(self, problem, tol).steps(problem, start, tol)


def factored_problem(
    method: Method, G: Array | Structured, constraints: Constraints, Q: float | Array, trace_bound: float
) -> Problem | None:
    """The problem without dense matrices, if it is sparse or large and the low-rank stage will run."""
    is_large = len(G) > LARGE_ORDER
    reads_factor = isinstance(constraints.A, SparseRows) and isinstance(constraints.B, SparseRows | Tiled)
    if not (isinstance(method, Auto) and isinstance(Q, float) and reads_factor):
        return None
    if not (is_large or keeps_S_sparse(constraints, Q)):
        return None
    cost = G if isinstance(G, Structured) else structure_of(G)
    if not cost.is_sparse:  # a result reads it later, so it must not be the caller's own array
        cost = Structured([(1.0, np.array(G))])
    problem = Problem.of(cost, constraints, Q, trace_bound)
    if not (is_large or problem.is_sparse) or not _low_rank_pays(problem) or find_blocks(problem) is not None:
        return None
    if not (problem.is_sparse and is_large) and find_face(problem) is not None:
        return None  # a face goes first, where dense matrices are affordable
    if not is_large and find_units(problem) is not None:
        return None
    require_memory(len(G), _FACTOR_ROWS * len(G), matrices=0 if problem.is_sparse else 1)
    return problem


class Layout(NamedTuple):
    """The exact reductions within which a whole run takes place."""

    reduced: ReducedInstance
    #: The same reductions, and `for_proofs`. Undone in turn, they take a certificate or a ray to the user.
    reductions: list[Reduction]
    #: From the problem of the run to the one in which a certificate or a ray is sought and checked.
    for_proofs: Reduction = unchanged
    test: Test = full_test
    text: str = ""


def laid_out(method: Method, instance: Instance) -> Layout:
    """Split X into its blocks, and balance its units. Refuses a problem that cannot fit in memory."""
    layout = Layout(unchanged(instance), [])
    if instance.problem.is_factored:
        return layout
    if isinstance(method, Auto | Interior) and (labels := find_blocks(instance.problem)) is not None:
        layout = Layout(as_blocks(labels, instance), [partial(as_blocks, labels)])
    instance, undo = layout.reduced
    problem = instance.problem
    inequalities = _SCANS_KEPT * ROWS_PER_INDEX * problem.order if problem.oracle else problem.B.size
    require_memory(math.isqrt(problem.cone.size), problem.A.size + inequalities)
    if (d := find_units(problem)) is None:
        d = units_of_G(problem)
        return layout if d is None else layout._replace(test=partial(test_also_in_units_of_G, d))
    balance = partial(in_units, d)
    if not problem.is_linear:  # in other units a distance would have weights that span as far
        layout = layout._replace(test=partial(test_also_in_units, d))
        if problem.forced_size:
            layout = layout._replace(reductions=[*layout.reductions, balance], for_proofs=balance)
        return layout
    balanced, unbalance = balance(instance)
    return Layout(
        Reduced(balanced, backwards([undo, unbalance])),
        [*layout.reductions, balance],
        test=partial(test_in_both_units, problem, unbalance),
        text=f", in balanced units that span a factor of {(d.max() / d.min()) ** 2:.0e}",
    )


def plan_for(method: Method, problem: Problem, tol: float) -> Plan:
    plan = Chosen(partial(_automatic, tol)) if isinstance(method, Auto) else _named(method, problem)
    if not problem.oracle:
        return plan
    text = "row generation, solving each working set by"
    plan = Loop(
        text, row_generation_steps, plan, lambda whole: whole.with_inequalities(np.zeros(0, np.int64))
    )
    if isinstance(method, Auto) and (form := SignForm.of(problem)):
        cuts = Stage.dense(
            "cuts: all triangles, while that gains", lambda _, start, tol: triangle_steps(form, start, tol)
        )
        return InTurn([cuts, plan])
    return plan


def method_for_trace(problem: Problem) -> Method:
    """The method that maximises the trace roughly. An interior point's S is definite early on."""
    cost = Cost(problem)
    return Interior() if cost.interior < _TRACE_STEPS * cost.projection else Auto()


def described(layout: Layout, plan: Plan) -> str:
    instance = layout.reduced.problem
    problem = instance.problem
    objective = "a projection" if problem.is_projection else "linear" if problem.is_linear else "weighted"
    sizes = problem.cone.sizes
    form = "as a factor" if problem.is_factored else "dense"
    form = form if problem.cone.is_single else f"in {len(sizes):,} blocks of order up to {sizes.max():,}"
    rows = f"{problem.A.size:,} equalities, {problem.B.size:,} inequalities"
    bounds = "no bounds" if problem.box.is_free else "bounds"
    facts = f"{objective}; X of order {problem.order:,}, {form}{layout.text}; {rows}, {bounds}"
    return "\n".join([f"problem: {facts}", "plan:", *indented(plan.lines(instance))])


def _named(method: Method, problem: Problem) -> Plan:
    """The paper's methods project one dense matrix, and need help with anything else."""
    plan: Plan = Stage.dense(f"the method {type(method).__name__}", method.steps)
    if isinstance(method, Interior):
        return plan
    if not problem.is_projection:
        plan = Loop("proximal-point steps, each a projection by", proximal_steps, plan)
    return plan if problem.cone.is_single else AfterReduction("as one matrix", as_one_matrix, plan)


def _automatic(tol: float, instance: Instance) -> Plan:
    problem = instance.problem
    cost = Cost(problem)
    is_small = (
        problem.is_projection
        and _has_inequalities(problem)
        and cost.semismooth < _FEW_STEPS * cost.projection
        and cost.memory < _LITTLE_MEMORY
    )
    # A small projection that Newton's method has not settled is no easy one.
    may_be_easy = (problem.is_projection or instance.start is not None) and not is_small
    is_expensive = cost.interior > _MANY_STEPS * cost.projection
    handover = Handover(
        Chosen(partial(_first_order, tol)),
        cost,
        interior_first=cost.interior <= max(cost.projection, 0.0 if may_be_easy else _SLIGHT),
        splitting_first=is_expensive or may_be_easy,
        diagnoses_first=is_expensive,
    )
    return InTurn([_SEMISMOOTH, handover]) if is_small else handover


def _first_order(tol: float, instance: Instance) -> Plan:
    problem = instance.problem
    again = Chosen(partial(_first_order, tol))
    if not problem.cone.is_single:
        # Of these stages only splitting works on blocks, and one large block is worth having the others.
        has_dominant = problem.cone.sizes.max() >= _DOMINANT * problem.order
        return AfterReduction("as one matrix", as_one_matrix, again) if has_dominant else _SPLITTING
    # As rows, very many fixed entries make Newton's system nearly singular. As bounds they cost one clip.
    least = _MOSTLY_FIXED * problem.order * (problem.order + 1) / 2
    if problem.A.size >= least and len(rows := find_fixing_rows(problem)) >= least:
        return AfterReduction(f"with {len(rows):,} fixed entries as bounds", partial(as_bounds, rows), again)
    # Without a Slater point the multipliers are unbounded, which only work on the face avoids.
    if not problem.is_factored and (face := find_face(problem)) is not None:
        text = f"on a face of the cone, of order {face.V.shape[1]:,}"
        return AfterReduction(text, partial(on_face, face, tol), _SPLITTING)
    stages: list[Plan] = [_LOW_RANK] if _low_rank_pays(problem) else []
    if problem.is_projection and not _has_inequalities(problem):
        stages.append(_NEWTON)
    return InTurn([*stages, _SPLITTING])


def _has_inequalities(problem: Problem) -> bool:
    return problem.B.size > 0 or not problem.box.is_free


def _low_rank_pays(problem: Problem) -> bool:
    if 2 * first_width(problem.order) > problem.order:
        return False
    A = problem.A
    spheres = Spheres(A, problem.b)
    # Under rows that sum all of X a gradient costs a splitting step, and bounds call for many gradients.
    sums_all = not len(spheres.held) and isinstance(A, SparseRows) and len(A.coef) >= problem.order**2
    if sums_all and not (problem.box.is_free or problem.is_factored):
        return False
    # Where the quadratic term outweighs G, the rank is high.
    size = expected_norm(problem, spheres)
    return size > 0 and problem.G_norm > np.max(problem.Q) * size


def _semismooth(problem: Problem, start: Point | None, tol: float) -> Iterator[Step]:
    yield from while_gaining(semismooth_steps(problem, start), _NEWTON_GAIN, _NEWTON_STEPS)


def _newton(problem: Problem, start: Point | None, tol: float) -> Steps:
    at_a_time = 1 if problem.order >= _SLOW_ORDER else _NEWTON_STEPS
    steps = ImABCD(SNCG(max_steps=at_a_time)).steps(problem, start, tol)
    last = yield from while_gaining(steps, _NEWTON_GAIN, _NEWTON_STEPS // at_a_time)
    return last.point()


_SEMISMOOTH = Stage.dense("semismooth: Newton's method on the dual, while that gains", _semismooth)
_LOW_RANK = Stage("low-rank: an augmented Lagrangian on a factor of X, while that gains", lowrank_steps)
_NEWTON = Stage.dense("imabcd: with equalities alone it is Newton's method, while that gains", _newton)
_SPLITTING = Stage.dense(
    "splitting: Douglas-Rachford steps between the cone and the polyhedron", splitting_steps
)
