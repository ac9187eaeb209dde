"""networkx graphs and dimod models go in, and solutions come back by their labels."""

import itertools
import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse
from problem_samples import EXPECTED, SAMPLES, read

import dnnfast
from dnnfast import InputError, exact, io, models, rounding

nx, dimod = pytest.importorskip("networkx"), pytest.importorskip("dimod")
coo = pytest.importorskip("dimod.serialization.coo")


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_a_model_keeps_its_labels_and_energies(tmp_path, vartype):
    model = dimod.generators.gnp_random_bqm(7, 0.7, vartype, random_state=1)
    model.offset = 0.0
    (tmp_path / "a.coo").write_text(coo.dumps(model, vartype_header=True))
    labelled = model.relabel_variables({0: "z", 1: (2, 3)}, inplace=False)
    labelled.offset = -2.5
    for given, twin in ((labelled, labelled), (io.read_coo(tmp_path / "a.coo"), model)):
        least = dimod.ExactSolver().sample(twin).first.energy
        result = dnnfast.minimize(*models.qubo(given))
        solution = rounding.qubo(given, result)
        assert [solution.value, twin.energy(solution.x)] == pytest.approx([least] * 2, abs=1e-4)
        assert least - 0.1 < solution.bound <= result.bound <= least + 1e-4


def test_a_graph_keeps_its_labels():
    graph = nx.MultiGraph([("a", "b"), ("a", "b"), ("b", (1, 2)), ("a", "a")])
    graph.add_edge("a", (1, 2), weight=0.5)
    graph.add_node(7)
    for sparse in False, True:
        cut = rounding.maxcut(graph, dnnfast.minimize(*models.maxcut(graph, sparse=sparse)))
        assert cut.value == 3 == nx.cut_size(graph, [v for v in graph if cut.x[v]], weight="weight")
    graph = nx.relabel_nodes(nx.petersen_graph(), dict(enumerate("jihgfedcba")))
    nx.set_edge_attributes(graph, 0, "weight")  # an edge all the same
    stable = rounding.stable_set(graph, dnnfast.minimize(*models.theta_plus(graph)))
    chosen = [v for v in graph if stable.x[v]]
    assert len(chosen) == 4 and not any(graph.has_edge(*pair) for pair in itertools.combinations(chosen, 2))


@pytest.mark.parametrize(
    ("model", "bad", "message"),
    [
        (models.maxcut, nx.DiGraph([(0, 1)]), "directed"),
        (models.maxcut, nx.Graph(), "without vertices"),
        (models.maxcut, nx.Graph([("a", "b", {"weight": "heavy"})]), r"edge \('a', 'b'\) weighs 'heavy'"),
        (models.maxcut, scipy.sparse.csr_array([[0, 1], [2, 0]]), r"symmetric, but W\[0, 1\] = 1"),
        (models.maxcut, scipy.sparse.csr_array([[0, np.nan], [np.nan, 0]]), r"W\[0, 1\] is"),
        (models.qubo, dimod.BQM("SPIN"), "without variables"),
    ],
)
def test_bad_objects_are_named(model, bad, message):
    with pytest.raises(InputError, match=message):
        model(bad)


def test_neither_library_is_imported():
    code = "import sys, dnnfast.rounding, dnnfast.io; assert not {'networkx', 'dimod'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize("kind", sorted(SAMPLES.keys() - {"qaplib", "sdpa"}))
def test_sparse_readers(tmp_path, kind):
    (tmp_path / "a").write_text(SAMPLES[kind], encoding="utf-8")
    matrix = read(kind, tmp_path / "a", sparse=True)
    assert isinstance(matrix, scipy.sparse.csr_array)
    np.testing.assert_array_equal(matrix.toarray(), EXPECTED[kind])


def test_a_sparse_graph_needs_no_dense_matrix(tmp_path):
    (tmp_path / "a").write_text("1000000 1\n1 1000000 2\n")
    cost, _ = models.maxcut(io.read_rudy(tmp_path / "a", sparse=True), sparse=True)
    assert (cost.nnz, cost[0, 999999], cost[0, 0]) == (4, 0.5, -0.5)


def test_the_weights_of_nodes_count_in_a_stable_set():
    path = nx.path_graph(5)
    nx.set_node_attributes(path, {1: 7, 2: 2, 3: -4, 4: 3}, "weight")
    stable = rounding.stable_set(path, dnnfast.minimize(*models.theta_plus(path)))
    assert (stable.value, stable.proved_optimal) == (10, True) and [v for v in path if stable.x[v]] == [1, 4]
    path.nodes[0]["weight"] = "heavy"
    with pytest.raises(InputError, match="vertex 0 weighs 'heavy'"):
        models.theta_plus(path)


@pytest.mark.parametrize("library", ["pandas", "xarray", "polars"])
def test_columns_are_put_in_the_order_of_the_rows(library):
    module = pytest.importorskip(library)
    M = np.array([[-2.0, 3, 0], [3, -1, 1], [0, 1, -4]])
    rows, columns, mixed = list("abc"), list("bac"), M[:, [1, 0, 2]]
    frame = {
        "pandas": lambda: module.DataFrame(mixed, rows, columns),
        "xarray": lambda: module.DataArray(mixed, coords={"row": rows, "column": columns}),
        "polars": lambda: module.DataFrame({"name": rows, **dict(zip(columns, mixed.T, strict=True))}),
    }[library]()
    assert (exact.qubo(frame).value, exact.maxcut(frame).value) == (-6, 4)
    assert rounding.qubo(frame, dnnfast.minimize(*models.qubo(M))).value == -6
    for model in models.qubo, models.biq, models.exbiq, models.maxcut, lambda F: models.qap(F, F):
        np.testing.assert_array_equal(model(frame)[0], model(M)[0])


def test_a_pauli_operator_is_solved_without_its_matrix():
    qiskit = pytest.importorskip("qiskit.quantum_info")
    terms = [("ZZI", 1), ("IZZ", 2), ("ZIZ", -1), ("IIZ", 0.5), ("III", 2), ("ZZI", 0.25), ("III", -0.5)]
    operator = qiskit.SparsePauliOp.from_list(terms)
    energies = operator.to_matrix().diagonal().real
    solution = exact.qubo(operator)
    assert solution.value == energies.min() == energies[(solution.x < 0) @ [1, 2, 4]]
    chain = qiskit.SparsePauliOp.from_sparse_list([("ZZ", [k, k + 1], 1) for k in range(99)], 100)
    assert exact.qubo(chain).value == -99
    for label, factor, words in ("XZI", 1, "an X or a Y"), ("ZZZ", 1, "two Z"), ("IZZ", 1j, "not real"):
        with pytest.raises(InputError, match=f"{label} has .*{words}"):
            models.qubo(qiskit.SparsePauliOp(label, factor))
    for model, value in (models.maxcut, chain), (models.biq, chain), (models.qubo, qiskit.Pauli("Z" * 99)):
        with pytest.raises(InputError, match="Qiskit"):
            model(value)
