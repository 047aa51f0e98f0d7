"""What a round costs through client, learner service, store and oracle, beside a bare gRPC round trip.

Rounds and bare trips alternate in short blocks, so that a busy machine slows both alike.
"""

import argparse
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import chain, islice

import gaugeopt as go
import streams
from cases import CASES
from gaugeopt_learner.store.store import Store
from report import table
from stack import DIM, POLYTOPE, running, slopes

BLOCK, YOUNG_ROUNDS, CURVED_ROUNDS = 100, 100, 2000


def play(learner, gradients):
    for gradient in gradients:
        learner.ask()
        learner.tell(gradient)


def timed(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def cpu_seconds(process):
    return sum(process.cpu_times()[:2])


def one_run(services, rounds):
    with ExitStack() as stack:
        enter = stack.enter_context
        echo = enter(streams.server_process(streams.serve_sync))
        bare = {"unary call": enter(streams.unary_client(echo)), "trip on a stream": enter(streams.sync_client(echo))}
        learner, local = enter(go.RemoteLearner(services.learner.address)), go.Learner(POLYTOPE)
        cpu = [cpu_seconds(services.learner), cpu_seconds(services.oracle)]
        gradients, seconds = slopes(rounds), dict.fromkeys(["remote", "local", *bare], 0.0)
        while block := list(islice(gradients, BLOCK)):
            seconds["remote"] += timed(lambda: play(learner, block)) / rounds
            seconds["local"] += timed(lambda: play(local, block)) / rounds
            for name, trips in bare.items():
                seconds[name] += timed(trips) / streams.TRIPS * len(block) / rounds
        yield "a round through the services", f"{1e3 * seconds['remote']:.2f} ms"
        yield "a round in-process", f"{1e3 * seconds['local']:.2f} ms"
        for name in bare:
            yield f"a bare {name}", f"{1e3 * seconds[name]:.2f} ms"
            yield f"a round, over a bare {name}", f"{seconds['remote'] / seconds[name]:.1f}"
        yield "trips to the oracle a round", f"{learner.stats.batches / rounds:.2f}"
        yield "queries a round", f"{learner.stats.queries / rounds:.1f}"
        for name, before in zip(("learner", "oracle"), cpu, strict=True):
            yield f"{name}'s CPU a round", f"{1e3 * (cpu_seconds(getattr(services, name)) - before) / rounds:.2f} ms"
        with Store(services.store) as store:
            snapshot, *log = store.steps(store.get(learner.run))
        yield "a point", f"{8 * DIM} bytes"
        yield "a logged round", f"{sum(len(step.record) for step in log) / max(len(log), 1):.0f} bytes"
        yield "a snapshot", f"{len(snapshot.record):,} bytes"
        resuming = timed(lambda: go.Learner.load(services.store, POLYTOPE, learner.run))
        yield f"resuming, with {len(log)} rounds logged", f"{1e3 * resuming:.0f} ms"
        learner.delete()


def many_runs(services, runs, rounds):
    before = services.learner.memory_info().rss
    learners = [go.RemoteLearner(services.learner.address, seed=seed) for seed in range(runs)]
    with ThreadPoolExecutor(8) as pool:
        seconds = timed(lambda: list(pool.map(play, learners, [slopes(rounds, seed) for seed in range(runs)])))
    yield "rounds a second on one learner, 8 young runs at a time", f"{runs * rounds / seconds:.0f}"
    yield "learner's memory before them", f"{before / 2**20:.0f} MiB"
    yield "memory for each connected run", f"{(services.learner.memory_info().rss - before) / runs / 2**10:.0f} KiB"
    for learner in learners:
        learner.delete()
        learner.close()


def trips_a_round(case):
    with go.serve(case.as_set(), "127.0.0.1:0") as server, go.RemoteSet(server.address) as remote:
        play(learner := go.Learner(remote), slopes(CURVED_ROUNDS, dim=case.shape.dim))
    return case.name, f"{learner.stats.batches / CURVED_ROUNDS:.2f}", f"{learner.stats.queries / CURVED_ROUNDS:.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", help="a PostgreSQL URL; the default is a temporary SQLite file")
    parser.add_argument("--rounds", type=int, default=3000)
    parser.add_argument("--runs", type=int, default=24)
    arguments = parser.parse_args()
    with running(arguments.store) as services:
        rows = chain(one_run(services, arguments.rounds), many_runs(services, arguments.runs, YOUNG_ROUNDS))
        table(["measure", "value"], rows)
    curved = [case for case in CASES if any(word in case.name for word in ("ellipsoid", "operator", "trace"))]
    table([f"set, over {CURVED_ROUNDS:,} rounds", "trips a round", "queries a round"], map(trips_a_round, curved))


if __name__ == "__main__":
    main()
