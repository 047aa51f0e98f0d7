"""Telling a small set from a flat one whose test allows a little slack: along the axes they look alike."""

import numpy as np

from gaugeopt_learner.body import Body
from gaugeopt_learner.geometry import norm
from gaugeopt_learner.subgradients import estimate_cut
from gaugeopt_protos.arrays import Floats

_ELONGATION = 1e4
_MOST_EQUALITIES = 16
_ACCURACY = 0.05


def is_sliver(body: Body, width: float) -> bool:
    """Return whether the set reaches many times `width` from its centre, parallel to a few of its faces."""
    dim, far = len(body.geometry.scales), _ELONGATION * width
    normals = np.empty((dim, 0))
    for found in range(min(dim, _MOST_EQUALITIES + 1)):
        point = far * _unit_normal_to(normals, body.random.standard_normal(dim))
        if body.accepts(point[None])[0]:
            return True
        if found < dim - 1:
            normal = estimate_cut(body, point, _ACCURACY, far).normal
            normals = np.column_stack([normals, _unit_normal_to(normals, normal)])
    return False


def _unit_normal_to(columns: Floats, vector: Floats) -> Floats:
    rest: Floats = vector - columns @ (vector @ columns)
    return rest / norm(rest)
