"""What the learner service does when an oracle is late, moves, changes or fails."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import gaugeopt as go
from gaugeopt_client.health import check_health
from support.network import free_address
from support.oracles import Ball, Gate, ThirdParty
from support.runs import DIM, Limits, play, undisturbed
from support.services import ANY_PORT, Services


def test_the_service_starts_before_its_oracle(tmp_path):
    address = free_address()
    with Services(tmp_path / "runs.db", others={"late": address}) as services:
        with pytest.raises(go.UnavailableError, match=f"oracle 'late'.*{address}"):
            services.client(oracle="late", wait=0)
        with go.serve(Limits(), address):
            assert_array_equal(play(services.client(oracle="late"), 3), undisturbed(3))


def test_a_client_waits_while_both_the_learner_and_its_oracle_restart(services):
    learner = services.client()
    points = play(learner, 3)
    services.oracle.stop()
    services.restart_learner()
    late = threading.Timer(0.3, services.restart_oracle, [Limits()])
    late.start()
    assert_array_equal([*points, *play(learner, 3)], undisturbed(6))
    late.join()


def test_a_run_follows_its_oracle_to_a_new_address(location):
    points = []
    for _ in range(2):
        with Services(location) as services:
            points += list(play(services.client("desk"), 4))
    assert_array_equal(points, undisturbed(8))


def test_a_run_keeps_to_its_oracle_s_name(tmp_path):
    with go.serve(Limits(), ANY_PORT) as twin, Services(tmp_path / "db", others={"twin": twin.address}) as services:
        services.client("desk")
        with pytest.raises(go.ConflictError, match="belongs to the oracle 'limits'"):
            services.client("desk", oracle="twin")
        with pytest.raises(go.NotFoundError, match="which oracle"):
            services.client("new", oracle=None)


@pytest.mark.parametrize("restarted", ["nothing", "oracle", "both"])
def test_limits_that_tighten_under_one_description_let_no_stale_point_through(services, restarted):
    learner, tight = services.client(), Limits(0.4)
    assert not tight.holds(play(learner, 15)[-1])[0]
    if restarted == "nothing":
        services.allowed.limit = tight.limit
        time.sleep(0.01)
    else:
        services.restart_oracle(tight)
    if restarted == "both":
        services.restart_learner()
    assert tight.holds(play(learner, 15)).all()
    assert learner.stats.rounds == 30


def test_with_no_allowance_for_freshness_even_an_instant_change_is_seen(services):
    learner = services.client(fresh_for=0)
    play(learner, 15)
    services.allowed.limit = 0.4
    assert services.allowed.holds(learner.ask())[0]


def test_another_description_is_a_conflict_until_the_old_one_is_back(tmp_path):
    wide, tight = go.sets.LpBall(DIM, 2), go.sets.LpBall(DIM, 2, radius=0.5)
    with Services(tmp_path / "runs.db", wide) as services:
        learner = services.client("desk")
        points = play(learner, 5)
        services.restart_oracle(tight)
        for call in (learner.ask, learner.average, lambda: services.client("desk")):
            with pytest.raises(go.ConflictError, match="began on another set"):
                call()
        assert_array_equal(play(services.client("new"), 3), undisturbed(3, tight))
        services.restart_oracle(wide)
        assert_array_equal([*points, *play(learner, 3)], undisturbed(8, wide))


def test_an_oracle_that_hangs_or_lies_harms_no_other_run(tmp_path):
    ball, gate = Ball(), Gate()
    with (
        ThreadPoolExecutor(1) as pool,
        go.serve(ball, ANY_PORT) as slow,
        ThirdParty(lambda points: np.ones(len(points) + 1, bool)) as wrong,
        Services(tmp_path / "runs.db", others={"slow": slow.address, "wrong": wrong.address}) as services,
    ):
        stuck = services.client(oracle="slow")
        ball.before = gate
        try:
            waiting = pool.submit(stuck.ask)
            assert gate.reached.wait(60)
            with pytest.raises(go.OracleError):
                services.client(oracle="wrong")
            assert_array_equal(play(services.client(), 3), undisturbed(3))
            check_health(services.address, go.Security(), 60)
            assert not waiting.done()
        finally:
            gate.opened.set()
        assert_array_equal(waiting.result(), ball.center)
