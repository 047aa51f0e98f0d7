"""Synchronous against asyncio gRPC streams: the time of one round trip between two Python processes.

A learner calls its oracle from blocking code, and an oracle runs a user's blocking function. So asyncio has to cross
to a thread at each end. The row without that crossing is a floor: there, one slow function stalls every health check.
"""

import asyncio
import multiprocessing
import queue
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

import grpc

from report import table

MESSAGE = bytes(8 * 30 * 7)
OPTIONS = [("grpc.enable_http_proxy", 0)]
TRIPS, REPEATS = 300, 9


def handlers(stream):
    methods = {
        "Stream": grpc.stream_stream_rpc_method_handler(stream),
        "Unary": grpc.unary_unary_rpc_method_handler(lambda request, context: request[:8]),
    }
    return [grpc.method_handlers_generic_handler("Echo", methods)]


def serve_sync(pipe):
    server = grpc.server(ThreadPoolExecutor(4), handlers(lambda requests, context: (r[:8] for r in requests)))
    port = server.add_insecure_port("127.0.0.1:0")
    server.start()
    pipe.send(port)
    pipe.recv()
    server.stop(0)


def serve_asyncio(pipe, threaded):
    async def stream(requests, context):
        async for request in requests:
            yield await asyncio.to_thread(bytes, request[:8]) if threaded else request[:8]

    async def run():
        server = grpc.aio.server(handlers=handlers(stream))
        port = server.add_insecure_port("127.0.0.1:0")
        await server.start()
        pipe.send(port)
        await asyncio.to_thread(pipe.recv)
        await server.stop(0)

    asyncio.run(run())


@contextmanager
def server_process(serve, *arguments):
    spawn = multiprocessing.get_context("spawn")
    ours, theirs = spawn.Pipe()
    process = spawn.Process(target=serve, args=(theirs, *arguments), daemon=True)
    process.start()
    yield f"127.0.0.1:{ours.recv()}"
    ours.send("stop")
    process.join()


@contextmanager
def unary_client(address):
    with grpc.insecure_channel(address, OPTIONS) as channel:
        call = channel.unary_unary("/Echo/Unary")
        yield lambda: [call(MESSAGE) for _ in range(TRIPS)]


@contextmanager
def sync_client(address):
    with grpc.insecure_channel(address, OPTIONS) as channel:
        outbox = queue.SimpleQueue()
        replies = channel.stream_stream("/Echo/Stream")(iter(outbox.get, None))
        yield lambda: [(outbox.put(MESSAGE), next(replies)) for _ in range(TRIPS)]
        outbox.put(None)


@contextmanager
def asyncio_client(address, loop, threaded):
    def wait(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result()

    async def connect():
        channel = grpc.aio.insecure_channel(address, OPTIONS)
        return channel, channel.stream_stream("/Echo/Stream")()

    async def trips(count):
        for _ in range(count):
            await call.write(MESSAGE)
            await call.read()

    channel, call = wait(connect())
    yield (lambda: [wait(trips(1)) for _ in range(TRIPS)]) if threaded else (lambda: wait(trips(TRIPS)))
    wait(call.done_writing())
    wait(channel.close())


def main():
    loop = asyncio.new_event_loop()
    threading.Thread(target=loop.run_forever, daemon=True).start()
    with ExitStack() as stack:
        enter = stack.enter_context
        sync = enter(server_process(serve_sync))
        threaded, inline = (enter(server_process(serve_asyncio, flag)) for flag in (True, False))
        cases = {
            "synchronous stream": enter(sync_client(sync)),
            "synchronous unary call": enter(unary_client(sync)),
            "asyncio stream, blocking code at both ends": enter(asyncio_client(threaded, loop, True)),
            "asyncio client, synchronous server": enter(asyncio_client(sync, loop, True)),
            "synchronous client, asyncio server": enter(sync_client(threaded)),
            "asyncio stream, nothing may block": enter(asyncio_client(inline, loop, False)),
        }
        seconds = {name: [] for name in cases}
        for _ in range(REPEATS):
            for name, run in cases.items():
                start = time.perf_counter()
                run()
                seconds[name].append((time.perf_counter() - start) / TRIPS)
    medians = {name: statistics.median(samples) for name, samples in seconds.items()}
    base = medians["synchronous stream"]
    rows = [(name, f"{1e3 * median:.3f}", f"{median / base:.2f}") for name, median in medians.items()]
    table(["transport", "round trip (ms)", "against the synchronous stream"], rows)


if __name__ == "__main__":
    main()
