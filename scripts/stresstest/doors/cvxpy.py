"""CVXPY, on planted linear, quadratic, second-order and semidefinite programs."""

import math
from dataclasses import dataclass
from fractions import Fraction

import cvxpy as cp
import numpy as np
from numpy.linalg import eigh, eigvalsh, norm

import dnnfast

from ..programs import KINDS, Block, Program, disguise, plant
from ..trial import EPS, TOL, Outcome, Trial, exact_dot, require


@dataclass
class Spelling:
    """A program in CVXPY. A block has no constraint if it is an attribute of the variable."""

    problem: cp.Problem
    variable: cp.Variable
    constraints: list[cp.Constraint | None]
    sign: int


def spell(trial: Trial, program: Program) -> Spelling:
    is_attribute = program.is_matrix and trial.chance(0.5, "PSD=True")
    if program.is_matrix:
        attribute = "PSD" if is_attribute else "symmetric"
        variable = cp.Variable(_square(program.x).shape, **{attribute: True})
    else:
        variable = cp.Variable(len(program.x))
    x = cp.vec(variable, order="C") if program.is_matrix else variable

    def constraint(block: Block) -> cp.Constraint | None:
        if block.cone == "psd" and program.is_matrix:
            return None if is_attribute and not block.h.any() else variable >> -_square(block.h)
        if block.cone == "psd":
            return cp.reshape(block.M @ x + block.h, _square(block.h).shape, order="C") >> 0
        if block.cone == "second-order":
            return cp.SOC(block.M[0] @ x + block.h[0], block.M[1:] @ x + block.h[1:])
        return block.M @ x == -block.h if block.cone == "zero" else block.M @ x >= -block.h

    constraints = [constraint(block) for block in program.blocks]
    cost = (program.price * program.c) @ x + program.constant
    if len(program.F):
        cost = cost + program.price * cp.sum_squares(program.F @ x - program.t)
    sign = -1 if trial.chance(0.3, "Maximize") else 1
    objective = cp.Minimize(cost) if sign > 0 else cp.Maximize(-cost)
    problem = cp.Problem(objective, [each for each in constraints if each is not None])
    return Spelling(problem, variable, constraints, sign)


def draw(trial: Trial) -> Program:
    expected = trial.pick("optimal", "optimal", "optimal", "optimal", "infeasible", "unbounded")
    return disguise(trial, plant(trial, trial.pick(*KINDS), expected))


def run(trial: Trial) -> Outcome:
    program = draw(trial)
    spelling = spell(trial, program)
    problem = spelling.problem
    try:
        problem.solve(solver=dnnfast.CvxpySolver(), **trial.limits())
    except cp.SolverError:
        return trial.without_verdict("SolverError")
    status = problem.status
    if status.startswith(("infeasible", "unbounded")):
        require(program.expected in status, f"{status}, but it is {program.expected}")
    _check_bound(program, spelling)
    if status == "optimal":
        return _judge_optimal(program, spelling)
    if status == "optimal_inaccurate":
        _check_point(program, spelling.variable.value.ravel(), math.sqrt(TOL))
    if status == "infeasible":
        _check_certificate(trial, program, spelling)
    return Outcome.RIGHT if status == program.expected else trial.without_verdict(status)


def _square(entries: np.ndarray) -> np.ndarray:
    M = entries.reshape(math.isqrt(len(entries)), -1)
    return (M + M.T) / 2


def _value(program: Program, x: np.ndarray) -> float:
    """Without the constant."""
    squares = sum((exact_dot(row, x) - Fraction(t)) ** 2 for row, t in zip(program.F, program.t, strict=True))
    return program.price * float(exact_dot(program.c, x) + squares)


def _outside(cone: str, point: np.ndarray) -> np.ndarray:
    """By how much a point misses the cone: for each row if that is linear."""
    if cone == "psd":
        return -eigvalsh(_square(point))[:1]
    if cone == "second-order":
        return norm(point[1:]) - point[:1]
    return np.abs(point) if cone == "zero" else -point


def _allowance(block: Block, x: np.ndarray, tol: float) -> np.ndarray:
    """The miss that docs/cvxpy.md allows, for each row if the cone is linear."""
    sizes = np.where((block.h == 0)[:, None], np.maximum(np.abs(x), np.abs(x).mean()), np.abs(x))
    terms = 1 + np.sum(np.abs(block.M) * sizes, axis=1) + np.abs(block.h)
    if block.cone == "second-order":
        return 2 * tol * terms.sum(keepdims=True)
    return 2 * tol * (terms if block.is_linear else terms.max(keepdims=True))


def _check_point(program: Program, x: np.ndarray, tol: float) -> None:
    for block in program.blocks:
        ratio = np.max(_outside(block.cone, block.M @ x + block.h) / _allowance(block, x, tol))
        require(ratio <= 1, f"a {block.cone} constraint is missed by {2 * ratio:.3g} times its allowance")


def _judge_optimal(program: Program, spelling: Spelling) -> Outcome:
    x = spelling.variable.value.ravel()
    _check_point(program, x, TOL)
    # Below 1 the allowance of a row is absolute, and in a matrix inequality the largest entry sets it.
    is_coarse = any(
        np.any(_allowance(block, program.x, TOL) > 1e-4 * _least_terms(program, block))
        for block in program.blocks
    )
    if program.expected != "optimal":
        is_allowed = is_coarse if program.expected == "infeasible" else _is_flat(program)
        require(is_allowed, f"optimal, but it is {program.expected}")
        return Outcome.LOOSE
    value = _value(program, x)
    reported = spelling.sign * spelling.problem.value - program.constant
    minimum = _value(program, program.x)
    error = max(abs(value - minimum), abs(reported - minimum) - 4 * EPS * abs(program.constant))
    if error <= 1e-3 * program.size:
        return Outcome.RIGHT
    # The gap is relative to 1 + the value, and a point gains what the duals pay for its allowed misses.
    allowed = 20 * TOL
    if value < minimum:
        for block in program.blocks:
            allowed += program.price * np.sum(np.abs(block.dual) * _allowance(block, program.x, TOL))
    require(error <= allowed, f"optimal at {reported}, but the minimum is {minimum}, without the constant")
    return Outcome.LOOSE


def _least_terms(program: Program, block: Block) -> np.ndarray:
    """The sizes of the rows at a typical point; the least of them unless the cone is linear."""
    terms = np.abs(block.M) @ (np.abs(program.x) + program.units)
    terms = np.where(terms > 0, terms, np.where(block.h != 0, np.abs(block.h), np.inf))
    return terms if block.is_linear else terms.min(keepdims=True)


def _is_flat(program: Program) -> bool:
    """Whether the slope along some variable is below the absolute part of the tolerance."""
    return bool(program.price / program.units.max() < 100 * TOL)


def _check_bound(program: Program, spelling: Spelling) -> None:
    stats = spelling.problem.solver_stats.extra_stats
    if stats["bound"] is None:
        return
    optimum = {"infeasible": np.inf, "unbounded": -np.inf}.get(program.expected)
    optimum = spelling.sign * (optimum or _value(program, program.x) + program.constant)
    excess = stats["bound"] - optimum if stats["bound"] != optimum else 0.0
    require(
        excess * (1 if stats["bound_side"] == "lower" else -1)
        <= 1e-7 * program.size + 4 * EPS * abs(program.constant),
        f"the {stats['bound_side']} bound is {stats['bound']}, but the optimum is {optimum}",
    )


def _nearest_dual(cone: str, dual: np.ndarray) -> np.ndarray:
    """Weights that are valid for the cone, so that a wrong sign shows in the sum of the rows."""
    if cone == "psd":
        values, vectors = eigh(_square(dual))
        return dual if values[0] >= -10 * EPS * values[-1] else np.ravel(vectors * values.clip(0) @ vectors.T)
    if cone == "second-order":
        return np.r_[max(dual[0], norm(dual[1:])), dual[1:]]
    return -dual if cone == "zero" else dual.clip(0)


def _check_certificate(trial: Trial, program: Program, spelling: Spelling) -> None:
    """The duals must add the constraints up to 0 ≥ a positive number, even far from the usual points."""
    reach = 100 * (np.abs(program.x) + program.units)
    row = np.zeros(len(reach))
    value = Fraction()
    doubt = 0.0
    for block, constraint in zip(program.blocks, spelling.constraints, strict=True):
        if constraint is None:
            continue
        dual = constraint.dual_value
        if dual is None or (block.cone == "second-order" and dual[0] is None):
            trial.tags.append("no certificate")
            return
        dual = np.concatenate([np.ravel(part) for part in dual]) if isinstance(dual, list) else np.ravel(dual)
        dual = _nearest_dual(block.cone, dual)
        row += block.M.T @ dual
        value -= exact_dot(block.h, dual)
        doubt += 4 * EPS * np.abs(dual) @ np.abs(block.M) @ reach
    if program.is_matrix:
        row = _square(row * program.units)
        is_free = all(constraint is not None for constraint in spelling.constraints)
        left = norm(row) if is_free else eigvalsh(row)[-1]
        left *= norm(reach / program.units)
    else:
        left = np.abs(row) @ reach
    require(
        value > max(left - doubt, 0),
        f"the certificate has the value {float(value):.3g}, but its rows leave {left:.3g}",
    )
