"""Oracles behind Debian's nginx and HAProxy."""

import contextlib
import time

import numpy as np
import pytest

import gaugeopt as go
from gaugeopt_client.oracles import dispatcher, replica
from support.network import proxy
from support.oracles import Ball, Gate, ThirdParty, in_ball, sample, wait_until

POINTS = sample(8)


@pytest.fixture(params=["nginx", "haproxy"])
def front(request, enter, tmp_path, monkeypatch):
    monkeypatch.setattr(replica, "_RENEW_SECONDS", 0.1)
    return lambda *servers, **options: enter(proxy(request.param, [s.address for s in servers], tmp_path, **options))


def answers_rightly(remote):
    return np.array_equal(remote.contains(POINTS), in_ball(POINTS))


def test_every_backend_gets_work_and_one_may_stop(front, serve, dial):
    security, balls = go.Security(token="sesame"), [Ball(), Ball(), Ball()]
    servers = [serve(ball, security=security) for ball in balls]
    remote = dial(address := front(*servers), security=security)
    wait_until(lambda: answers_rightly(remote) and all(ball.batches for ball in balls))
    servers[0].stop(0)
    large = sample(400_000)
    assert np.array_equal(remote.contains(large), in_ball(large))
    for ball in balls:
        ball.batches.clear()
    wait_until(lambda: answers_rightly(remote) and balls[1].batches and balls[2].batches)
    with pytest.raises(go.AuthError, match="needs a token"):
        dial(address)


def test_every_third_party_backend_gets_work(front, enter, dial):
    oracles = [enter(ThirdParty()), enter(ThirdParty())]
    remote = dial(front(*oracles))
    wait_until(lambda: answers_rightly(remote) and all(oracle.batches for oracle in oracles))


def test_a_hung_backend_costs_a_retry(front, serve, dial, monkeypatch):
    monkeypatch.setattr(dispatcher, "_LEAST_PATIENCE_SECONDS", 0.1)
    gate = Gate()
    remote = dial(front(serve(Ball(before=gate)), serve(Ball())), timeout=60)
    wait_until(lambda: answers_rightly(remote) and gate.reached.is_set())
    gate.opened.set()


def test_a_backend_with_another_set_is_never_believed(front, serve, dial):
    balls = [Ball(), Ball(radius=0.5)]
    remote = dial(front(*map(serve, balls)), retry_for=30)
    expected = in_ball(POINTS, remote.outer_radius)

    def the_other_was_asked():
        with contextlib.suppress(go.ConflictError):
            assert np.array_equal(remote.contains(POINTS), expected)
        return any(ball.batches for ball in balls if ball.outer_radius != remote.outer_radius)

    wait_until(the_other_was_asked)


def test_a_stream_that_the_proxy_drops_as_idle_is_replaced(front, serve, dial, monkeypatch):
    monkeypatch.setattr(replica, "_RENEW_SECONDS", 100)
    remote = dial(front(serve(Ball()), idle=1))
    assert answers_rightly(remote)
    time.sleep(1.3)
    assert answers_rightly(remote)
