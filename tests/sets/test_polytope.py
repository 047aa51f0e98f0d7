import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import Bounds, linprog

import gaugeopt as go
from gaugeopt.sets import FlowPolytope, Polytope
from gaugeopt_server.sets.polyhedra import flow, geometry
from support.set_cases import ROADS, grid

MPS = """\
NAME          SMALL
ROWS
 N  COST
 L  CAP
 G  FLOOR
 E  TOTAL
COLUMNS
    X         COST         1.0   CAP          1.0
    X         TOTAL        1.0
    Y         CAP          2.0   FLOOR        1.0
    Y         TOTAL        1.0
    Z         TOTAL        1.0
RHS
    RHS       CAP          4.0   FLOOR        0.5
    RHS       TOTAL        3.0
RANGES
    RANGE     FLOOR        1.0
BOUNDS
 UP BOUND     Z            2.0
ENDATA
"""


def kappa(allowed):
    return allowed.outer_radius / allowed.inner_radius


def test_every_form_of_the_arguments_gives_the_same_set():
    rows, plain = [[1, 1, 0], [0, 1, 2]], Polytope([[1.0, 1, 0], [0, 1, 2]], [1.0, 2], bounds=[(0, np.inf)] * 3)
    for other in [
        Polytope(sparse.coo_matrix(rows), np.array([[1], [2]]), bounds=(0, None)),
        Polytope(sparse.csc_array(rows, dtype=np.float32), [1, 2], [], [], Bounds(0, np.inf)),
        Polytope([*rows, [0, 0, 0], [1, 1, 1]], [1, 2, 0, np.inf], bounds=[(0, None)]),
    ]:
        assert np.array_equal(other.center, plain.center)


def test_there_are_no_bounds_unless_given():
    assert Polytope([[1], [-1]], [1, 3]).contains([[-3], [1], [-3.1]]).tolist() == [True, True, False]


def test_constraints_that_leave_one_point():
    point = Polytope([[1, 1]], [0.3], bounds=[(0.1, None), (0.2, None)])
    assert point.frame.dim == 0
    assert point.center.tolist() == [0.1, 0.2]


@pytest.mark.parametrize("seed", range(12))
def test_hidden_equalities_are_found_in_any_units(seed):
    random, size, hidden_count = np.random.default_rng(seed), 8, 1 + seed % 3
    inside, loose, tight = random.uniform(0.2, 0.8, size), random.normal(size=(6, size)), random.normal(size=(3, size))
    # Rows with a positive combination of zero can only all be tight.
    tight = np.vstack((tight[:hidden_count], -random.uniform(0.5, 1, hidden_count) @ tight[:hidden_count]))
    rows, limits = np.vstack((loose, tight)), np.append(loose @ inside + 0.3, tight @ inside)
    units, weights = 10 ** random.uniform(-7, 7, size), 10 ** random.uniform(-7, 7, len(rows))
    allowed = Polytope(rows / units * weights[:, None], limits * weights, bounds=np.column_stack((0 * units, units)))
    assert allowed.frame.dim == size - hidden_count
    assert kappa(allowed) < 1.5 * allowed.frame.dim
    offset = linprog(random.normal(size=size), rows, limits, bounds=(0, 1)).x * units - allowed.center
    assert allowed.contains([allowed.center + s * offset for s in (1 - 1e-7, 1 + 1e-7)]).tolist() == [True, False]


def test_a_thin_slab_is_rounded_and_not_taken_for_an_equality():
    slab = Polytope([[1, 1], [-1, -1], [1, -1], [-1, 1]], [1e-8, 0, 1, 1])
    assert slab.frame.dim == 2
    assert kappa(slab) < 2.5


def test_a_repeated_constraint_does_not_push_the_centre():
    square = Polytope([[1, 0]] * 500, [1] * 500, bounds=[(0, None), (0, 1)])
    np.testing.assert_allclose(square.center, 0.5, atol=0.03)


def test_a_large_sparse_polytope_takes_no_dense_basis():
    size = 2 * geometry.ROUNDED_UP_TO
    neighbours = sparse.eye_array(size - 1, size) + sparse.eye_array(size - 1, size, k=1)
    allowed = Polytope(neighbours, np.ones(size - 1), np.ones((1, size)), [size / 10], (0, 1))
    assert sum(array.size for stage in allowed.frame.stages for array in stage.parameters().values()) == 2 * size
    assert go.check_set(allowed, rays=8)


@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_mps_rows_ranges_and_bounds(tmp_path, encoding):
    (path := tmp_path / "small.MPS").write_text(MPS, encoding=encoding, newline="\r\n")
    points = [[1, 1, 1], [1, 1.5, 0.5], [0, 1.6, 1.4], [1, 0.4, 1.6], [2, 1.2, -0.2], [0, 0.5, 2.5], [1, 1, 0.9]]
    for allowed in (Polytope.from_mps(path), go.sets.load(path)):
        assert allowed.contains(points).tolist() == [True, True] + [False] * 5


@pytest.mark.parametrize(
    "text", ["", "kind = 1", MPS[:150], MPS.replace("Y         CAP", "Y         CUP"), MPS.replace("4.0", "four")]
)
def test_a_damaged_mps_file_is_refused(tmp_path, text):
    (path := tmp_path / "small.mps").write_text(text)
    with pytest.raises(go.InputError, match="MPS file"):
        Polytope.from_mps(path)


def test_edges_on_no_path_or_on_every_path_are_constants():
    roads = FlowPolytope(ROADS, "s", "t")
    moved = roads.center + roads.frame.embed(np.array([0.1, 0.2]))
    assert moved[[2, 6, 7]].tolist() == [1, 0, 0]


def test_a_long_ladder_has_a_centre_with_no_tiny_flow():
    edges = [(node, node + 1) for node in range(1200)] + [(node, 1200) for node in range(1200)]
    assert FlowPolytope(edges, 0, 1200).center.min() > 0.5 / len(edges)


@pytest.mark.parametrize("orthonormal_up_to", [0, 10**6])
def test_both_kinds_of_flow_coordinates_have_true_radii(monkeypatch, orthonormal_up_to):
    monkeypatch.setattr(flow, "ORTHONORMAL_UP_TO", orthonormal_up_to)
    edges = [*grid(3), ((2, 2), "end"), ((1, 1), "dead end")]
    allowed = FlowPolytope(edges, (0, 0), "end")

    def paths(node):
        onward = [(index, head) for index, (tail, head) in enumerate(edges) if tail == node]
        return [[]] if node == "end" else [[index, *rest] for index, head in onward for rest in paths(head)]

    vertices = np.array([np.isin(np.arange(len(edges)), path) for path in paths((0, 0))], dtype=float)
    basis = allowed.frame.embed(np.eye(allowed.frame.dim)).T
    coordinates = np.linalg.lstsq(basis, (vertices - allowed.center).T)[0]
    np.testing.assert_allclose(allowed.center + (basis @ coordinates).T, vertices, atol=1e-12)
    assert np.linalg.norm(coordinates, axis=0).max() == pytest.approx(allowed.outer_radius)
    assert (allowed.inner_radius * np.linalg.norm(basis, axis=1) <= allowed.center + 1e-12).all()
    assert go.check_set(allowed, rays=8)
