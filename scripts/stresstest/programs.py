"""Cone programs in integers, built from their answer, and exact changes that keep it.

A program minimises price · (c·x + ‖F x − t‖²) + constant, where M x + h lies in a cone for each block.
For a semidefinite program in the primal form, x holds all the entries of a symmetric matrix.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from .trial import Trial

KINDS = "LP", "QP", "SOCP", "SDP", "LMI"


@dataclass
class Block:
    """`cone` is "zero", "nonnegative", "second-order" or "psd". `dual` is optimal, if the program is."""

    cone: str
    M: np.ndarray
    h: np.ndarray
    dual: np.ndarray

    @property
    def is_linear(self) -> bool:
        return self.cone in ("zero", "nonnegative")

    def scaled(self, factors: np.ndarray) -> "Block":
        return Block(self.cone, self.M * factors[:, None], self.h * factors, self.dual / factors)

    def extended(self, mix: np.ndarray) -> "Block":
        """With these combinations of its rows added."""
        dual = np.r_[self.dual, np.zeros(len(mix))]
        return Block(self.cone, np.r_[self.M, mix @ self.M], np.r_[self.h, mix @ self.h], dual)


@dataclass
class Program:
    """`x` is optimal, if any point is. `units` are those of its entries, and `size` is that of the values."""

    expected: str
    is_matrix: bool
    blocks: list[Block]
    x: np.ndarray
    units: np.ndarray
    c: np.ndarray
    F: np.ndarray
    t: np.ndarray
    price: float = 1.0
    constant: float = 0.0
    size: float = 1.0


def plant(trial: Trial, kind: str, expected: str) -> Program:
    is_matrix = kind == "SDP"
    if is_matrix:
        order = trial.integer(2, 5)
        X, S = trial.complementary_pair(order, trial.integer(1, order))
        v = np.r_[1, trial.integers(-1, 1, order - 1)]
        x = X.ravel()
        ray = np.outer(v, v).ravel()
    else:
        n = (
            trial.integer(12, 40)
            if kind in ("LP", "QP") and trial.rng.random() < 0.6
            else trial.integer(2, 7)
        )
        x = trial.integers(-3, 3, n, density=trial.rng.choice([0, 1, 1, 1]))
        ray = np.r_[1, trial.integers(-1, 1, n - 1)]
    n = len(x)
    trial.tags.append(f"n={n}")

    def rows(count: int) -> np.ndarray:
        if is_matrix:
            return trial.symmetric(-3, 3, count, order, order, density=0.7).reshape(count, n)
        return trial.integers(-5, 5, count, n, density=trial.rng.choice([0.4, 1, 1]))

    A = rows(trial.integer(0, order + 1) if is_matrix else max(n - trial.integer(1, 4), 0))
    if not is_matrix and trial.chance(0.3, "network"):
        A = _network(trial, n)
    B = rows(trial.integer(0, 4))
    if trial.chance(0.6, "bounds"):
        B = np.r_[B, np.eye(n), -np.eye(n)[: n * trial.integer(0, 1)]]
    slack = trial.integers(1, 5, len(B), density=0.7)
    slack[:1] *= trial.unit(0.1, "far limit", 12, 48)
    # Until the offsets are known, h holds the slack.
    blocks = [
        Block("zero", A, np.zeros(len(A)), trial.integers(-3, 3, len(A))),
        Block("nonnegative", B, slack, trial.integers(0, 3, len(B)) * (slack == 0)),
    ]
    for _ in range(trial.integer(1, 2) * (kind == "SOCP")):
        edge = np.array([[1, -1], [5, 3, 4], [3, 1, -2, 2]][trial.integer(0, 2)], float)
        inner = np.eye(len(edge))[0]
        slack, dual = [(edge, 2 * edge * inner - edge), (edge + inner, 0 * edge), (0 * edge, edge + inner)][
            trial.rng.choice([0, 0, 1, 2])
        ]
        blocks.append(Block("second-order", rows(len(edge)), slack, dual))
    for _ in range(trial.integer(1, 2) * (kind == "LMI")):
        k = trial.integer(2, 4)
        M = trial.symmetric(-3, 3, n, k, k, density=0.7).reshape(n, -1).T
        blocks.append(Block("psd", M, *_psd_slack_and_dual(trial, k)))
    if is_matrix:
        blocks.append(Block("psd", np.eye(n), x, S.ravel()))
        if trial.chance(0.3, "floor"):
            blocks.append(Block("psd", np.eye(n), *_psd_slack_and_dual(trial, order)))

    F = rows(trial.integer(1, n)) if kind == "QP" else np.zeros((0, n))
    c = rows(1)[0]
    if expected == "unbounded":
        F[:, 0] -= F @ ray
        c[0] -= c @ ray + trial.integer(1, 5)
        for block in blocks[: 2 if is_matrix else None]:
            block.M[:, 0] -= np.minimum(block.M @ ray, 0) if block.cone == "nonnegative" else block.M @ ray
    blocks = [replace(block, h=block.h - block.M @ x) for block in blocks]
    t = trial.integers(-5, 5, len(F))
    if expected == "optimal":
        if trial.chance(0.15, "cost of rows"):
            blocks[1:] = [replace(block, dual=0 * block.dual) for block in blocks[1:]]
        gradient = sum(block.M.T @ block.dual for block in blocks)
        if is_matrix:
            gradient = (gradient + gradient.reshape(order, order).T.ravel()) / 2
        c = gradient - 2 * F.T @ (F @ x - t)
        if kind in ("QP", "SDP") and trial.chance(0.35, "projection"):
            F = np.eye(n)
            t = x - gradient / 2
            c = np.zeros(n)
    if expected == "infeasible":
        blocks.append(_contradiction(trial, blocks))
    size = 1 + abs(c @ x + np.sum((F @ x - t) ** 2))
    blocks = [block for block in blocks if len(block.h)]
    return Program(expected, is_matrix, blocks, x, np.ones(n), c, F, t, size=size)


def _network(trial: Trial, n: int) -> np.ndarray:
    """The rows of a flow balance or of an assignment. One of them always depends on the others."""
    width = math.isqrt(n) + 1
    nodes = np.eye(width)
    if trial.pick("flow", "assignment") == "flow":
        tails = trial.rng.integers(width, size=n)
        return nodes[:, tails] - nodes[:, (tails + trial.rng.integers(1, width, n)) % width]
    return np.r_[nodes[:, np.arange(n) // width], nodes[:, np.arange(n) % width]]


def _psd_slack_and_dual(trial: Trial, order: int) -> tuple[np.ndarray, np.ndarray]:
    """The dual leaves out the last index, where the slack may therefore be huge."""
    slack, dual = (
        np.pad(M, (0, 1)) for M in trial.complementary_pair(order - 1, trial.integer(0, order - 1))
    )
    slack[-1, -1] = trial.unit(0.3, "far corner", 12, 48)
    return slack.ravel(), dual.ravel()


def _contradiction(trial: Trial, blocks: list[Block]) -> Block:
    """A row that the other constraints, weighted by their duals, rule out."""
    used = blocks[:1] if trial.chance(0.3, "by equalities") else blocks
    row = -sum(block.M.T @ block.dual for block in used)
    offset = -sum(block.h @ block.dual for block in used)
    offset -= 1 + (abs(offset) + np.linalg.norm(row)) // 10
    return Block(trial.pick("zero", "nonnegative"), row[None], np.array([offset]), np.zeros(1))


def _with_linear_blocks(program: Program, change) -> Program:
    return replace(program, blocks=[change(block) if block.is_linear else block for block in program.blocks])


def repeat_rows(trial: Trial, program: Program) -> Program:
    return _with_linear_blocks(
        program, lambda block: block.extended(trial.rng.choice(np.eye(len(block.h)), 3))
    )


def combine_rows(trial: Trial, program: Program) -> Program:
    def combined(block: Block) -> Block:
        near = np.abs(block.h) < 2**11  # a sum with a far limit could be rounded
        return block.extended(trial.integers(-(block.cone == "zero"), 1, 3, len(block.h)) * near)

    return _with_linear_blocks(program, combined)


def scale_rows(trial: Trial, program: Program, least: int = -30, most: int = 60) -> Program:
    def factors(block: Block) -> np.ndarray:
        if block.is_linear:
            return trial.units(len(block.h), least, most)
        return np.full(len(block.h), 1.0 if program.is_matrix else 2.0 ** trial.integer(least, most))

    return replace(program, blocks=[block.scaled(factors(block)) for block in program.blocks])


def scale_variables(trial: Trial, program: Program, least: int = -30, most: int = 60) -> Program:
    if not program.is_matrix:
        return _in_units(program, trial.units(len(program.x), least, most))
    roots = trial.units(math.isqrt(len(program.x)), least // 2, most // 2)
    return _in_units(program, np.outer(roots, roots).ravel())


def _in_units(program: Program, units: np.ndarray) -> Program:
    blocks = [replace(block, M=block.M / units) for block in program.blocks]
    if program.is_matrix:  # a congruence keeps X itself in the matrix inequalities
        blocks = [block if block.is_linear else block.scaled(units) for block in blocks]
    changed = {"x": program.x * units, "units": program.units * units}
    return replace(program, blocks=blocks, c=program.c / units, F=program.F / units, **changed)


def permute(trial: Trial, program: Program) -> Program:
    order = trial.rng.permutation(len(program.x))
    if program.is_matrix:
        indices = trial.rng.permutation(math.isqrt(len(order)))
        order = np.add.outer(indices * len(indices), indices).ravel()

    def permuted(block: Block) -> Block:
        rows = order if program.is_matrix else np.arange(len(block.h))
        rows = trial.rng.permutation(len(block.h)) if block.is_linear else rows
        return Block(block.cone, block.M[rows][:, order], block.h[rows], block.dual[rows])

    columns = {name: getattr(program, name)[..., order] for name in ("x", "units", "c", "F")}
    return replace(program, blocks=[permuted(block) for block in program.blocks], **columns)


def disguise(trial: Trial, program: Program) -> Program:
    """Some of the changes above. All but "decimals" are exact."""
    if trial.chance(0.25, "repeated"):
        program = repeat_rows(trial, program)
    if trial.chance(0.5, "combined"):
        program = combine_rows(trial, program)
    program = permute(trial, program)
    if trial.chance(0.15, "decimals"):
        program = _with_linear_blocks(
            program, lambda block: block.scaled(trial.integers(1, 999, len(block.h)) / 100)
        )
    if trial.chance(0.2, "row units"):
        program = scale_rows(trial, program)
    if trial.chance(0.15, "variable units"):
        program = scale_variables(trial, program, *trial.pick((-8, 8), (-30, 60)))
    unit = trial.unit(0.15, "unit")
    if unit != 1:  # for x and the right sides alike
        program = _in_units(program, np.full(len(program.x), unit))
        program.blocks = [
            block.scaled(np.full(len(block.h), unit)) if block.is_linear or not program.is_matrix else block
            for block in program.blocks
        ]
    price = trial.unit(0.2, "cost unit")
    constant = price * trial.integer(-9, 9) * trial.unit(0.15, "constant", 10, 60)
    return replace(program, price=price, constant=constant, size=program.size * price)
