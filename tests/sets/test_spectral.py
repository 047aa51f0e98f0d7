"""Large matrix sets against spectra that are known by construction."""

import numpy as np
import pytest
from scipy.stats import special_ortho_group

from gaugeopt import sets

SIDE = 210
LEFT, RIGHT = (special_ortho_group.rvs(SIDE, random_state=seed) for seed in (0, 1))
RANKS = np.arange(SIDE) / SIDE
SPECTRA = {
    "spread": 1 - RANKS,
    "flat top": 1 - RANKS**8,
    "all equal": np.ones(SIDE),
    "tight cluster": np.where(RANKS < 0.3, 1 - 1e-7 * RANKS, RANKS / 2),
    "barely alone": np.where(RANKS, 1 - 1e-9, 1),
    "rank one": 1.0 * (RANKS == 0),
}


@pytest.fixture
def no_decompositions(monkeypatch):
    for name in ("svd", "eigh", "eigvalsh"):
        monkeypatch.delattr(np.linalg, name)
    monkeypatch.setattr("scipy.linalg.eigh", None)


@pytest.mark.usefixtures("no_decompositions")
@pytest.mark.parametrize("values", SPECTRA.values(), ids=SPECTRA)
def test_the_top_of_a_spectrum_is_found_with_no_decomposition(values):
    centered = values - values.mean()
    for allowed, offset in [
        (sets.OperatorNormBall(SIDE, SIDE, 3), 3 * (LEFT * values) @ RIGHT),
        (sets.BoundedDiagonalPSD(SIDE), -(LEFT * values) @ LEFT.T / 2),
        *(
            [(sets.Spectrahedron(SIDE), -(LEFT * centered) @ LEFT.T / centered.max() / SIDE)]
            if centered.max() > 1e-3
            else []
        ),
    ]:
        point = allowed.center + 2 * offset
        cut = allowed.cut(point)
        assert cut.gauge == pytest.approx(2, rel=1e-11)
        assert np.vdot(cut.normal, offset) == pytest.approx(1, rel=1e-11)
        assert np.array_equal(allowed.cut(point).normal, cut.normal)
        assert allowed.contains([allowed.center + s * offset for s in (1 - 1e-9, 1 + 1e-9)]).tolist() == [True, False]


def test_stepping_onto_a_cut_does_not_hide_the_rest_of_a_repeated_top():
    ball, point = sets.OperatorNormBall(SIDE, SIDE), (LEFT * np.where(RANKS < 2.5 / SIDE, 2.0, 1.0)) @ RIGHT
    gauges = []
    for _ in range(4):
        cut = ball.cut(point)
        gauges.append(cut.gauge)
        point -= (cut.gauge - 1) * cut.normal
    assert gauges == pytest.approx([2, 2, 2, 1])


@pytest.mark.parametrize("n", [2, 3, 6, 40])
def test_vertices_are_inside_despite_rounding(n):
    rotations = special_ortho_group.rvs(n, size=20, random_state=0)
    rank_one = np.einsum("ni,nj->nij", rotations[:, 0], rotations[:, 0])
    assert sets.RotationHull(n).contains(rotations).all()
    assert not sets.RotationHull(n).contains(rotations * np.where(np.arange(n), 1, -1)).any()
    assert sets.OperatorNormBall(n, n).contains(rotations).all()
    assert sets.TraceNormBall(n, n).contains(rank_one).all()
    assert sets.Spectrahedron(n).contains(rank_one).all()
    assert sets.BoundedDiagonalPSD(n).contains(np.sign(rank_one)).all()


def test_pulling_a_gradient_symmetrizes_it():
    gradient = np.arange(9.0).reshape(3, 3) ** 2
    for frame in (sets.Spectrahedron(3).frame, sets.BoundedDiagonalPSD(3).frame):
        np.testing.assert_allclose(frame.pull(gradient.ravel()), frame.pull((gradient + gradient.T).ravel() / 2))
