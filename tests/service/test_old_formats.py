"""A store of every format that was ever written opens whole, in either database."""

import json
import shutil
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal

import gaugeopt as go
from gaugeopt_learner.store.catalog import copy_run
from gaugeopt_learner.store.store import Store
from gaugeopt_learner.store.tables import FORMAT
from support.runs import Limits, play
from support.services import Services


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_every_run_opens_whole_and_goes_on_inside_the_set(version, location, tmp_path):
    fixture = Path(__file__).parent / "stores" / f"format_{version}.sqlite"
    runs, path = json.loads(fixture.with_suffix(".json").read_text()), shutil.copy(fixture, tmp_path)
    with Store(path) as old:
        assert old.count() == len(runs)
        for name in runs:
            copy_run(old, name, location)
    with Services(location) as services:
        for name, facts in runs.items():
            local, remote = go.Learner.load(path, Limits(), name), services.client(name, **facts["options"])
            assert local.stats.rounds == remote.stats.rounds == facts["rounds"]
            if "average" in facts:
                assert_allclose(remote.average(), facts["average"], rtol=1e-6)
            points = play(remote, 5)
            if "point" in facts:
                assert_array_equal(points[0], facts["point"])
            assert_array_equal(points, play(local, 5))
            assert Limits().holds(points).all()
