"""One simulator as a process of its own, whose failure mosaik cannot overlook."""

import asyncio
import multiprocessing
import select
import signal
import socket
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from ctypes import c_bool
from typing import Any

from freqreg_base.errors import InputError, SimulationError, suggest

_KINDS = ("grid", "storage", "controller", "study")
_LENGTH_BYTES, _CHUNK_BYTES = 4, 2**16
_NEXT_REQUEST_S = 2.0


def serve(kind: str, address: str, listen: bool) -> None:
    if kind not in _KINDS:
        raise InputError(f"There is no simulator '{kind}'. {suggest(kind, _KINDS)}")
    # Before the imports, which can take longer than mosaik waits.
    with _connect(address, listen) as connection, _relayed(connection, kind) as relayed:
        from cosim.plugin import simulators

        asyncio.run(_answer(getattr(simulators, f"{kind.title()}Simulator")(), relayed))


def _connect(address: str, listen: bool) -> socket.socket:
    host, _, port = address.rpartition(":")
    if not (host and port.isdecimal() and int(port) < 2**16):
        raise InputError(f"{address}: write HOST:PORT, as in 127.0.0.1:5555.")
    try:
        if not listen:
            return socket.create_connection((host, int(port)))
        with socket.create_server((host, int(port))) as server:
            host, port = server.getsockname()[:2]
            if not host.startswith("127."):
                print("Warning: whoever reaches this port can run code here.", file=sys.stderr)
            print(f"Waiting for mosaik at {host}:{port}", file=sys.stderr, flush=True)
            return server.accept()[0]
    except OSError as failure:
        raise InputError(
            f"Cannot {'listen at' if listen else 'reach'} {address}: {failure}"
        ) from None


class _StepError(BaseException):
    """Passes mosaik's handler. Told of an exception, the world would return as if it were done."""


class _LineDownError(Exception):
    """The connection to the relay has ended."""


async def _answer(simulator: Any, connection: socket.socket) -> None:
    from mosaik_api_v3 import run_simulator
    from mosaik_api_v3.connection import Channel, EndOfRequests

    for name in ("step", "get_data"):
        setattr(simulator, name, _fatal(getattr(simulator, name)))
    channel = Channel(*await asyncio.open_connection(sock=connection))
    try:
        await run_simulator(channel, simulator, api_compliant=True)
    except _StepError as failure:
        raise failure.args[0] from None
    except (EndOfRequests, ConnectionError):
        raise _LineDownError from None
    finally:
        with suppress(ConnectionError):
            await channel.close()


def _fatal(method: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any, **named: Any) -> Any:
        try:
            return method(*arguments, **named)
        except Exception as failure:
            raise _StepError(failure) from None

    return call


@contextmanager
def _relayed(connection: socket.socket, kind: str) -> Iterator[socket.socket]:
    """A stand-in for the connection, behind a small process. Either hangs up if the other dies."""
    ours, theirs = socket.socketpair()
    context = multiprocessing.get_context("spawn")
    is_awaited = context.RawValue(c_bool, False)
    relay = context.Process(target=_relay, args=(connection, theirs, kind, is_awaited), daemon=True)
    with ours:
        with theirs:
            relay.start()
        try:
            yield ours
        except _LineDownError:
            relay.join()
            if not relay.exitcode:
                raise SimulationError("mosaik has gone away.") from None
            # The flag lags a sent answer by a moment. Then the next request tells for sure.
            select.select([connection], [], [], _NEXT_REQUEST_S if is_awaited.value else None)
            _hang_up(connection, f"the relay process of the {kind} simulator")
            raise SimulationError(f"The {kind} simulator cannot go on without it.") from None
        finally:
            relay.kill()
            relay.join()


def _relay(world: socket.socket, simulator: socket.socket, kind: str, is_awaited: c_bool) -> None:
    """mosaik notices a closed connection only while it awaits an answer; else it hangs for ever.

    Only one who passes on every message knows for sure when that is.
    """
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the simulator to answer.
    with suppress(OSError), world, simulator:
        world.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while world.recv(1, socket.MSG_PEEK):
            is_awaited.value = True
            if not (request := _next_message(world)):
                return
            with suppress(ConnectionError):
                simulator.sendall(request)
            if not (answer := _next_message(simulator)):
                break
            world.sendall(answer)
            is_awaited.value = False
        if not is_awaited.value or b'["stop"' in request:
            return
        if parent := multiprocessing.parent_process():
            parent.join()  # If it can still name a cause, it ends this process first.
        if not select.select([world], [], [], 0)[0]:  # Else the world has ended it in mid-step.
            _hang_up(world, f"the process of the {kind} simulator")


def _hang_up(world: socket.socket, what: str) -> None:
    print(f"Error: {what} has died.", file=sys.stderr, flush=True)
    with suppress(OSError):
        world.shutdown(socket.SHUT_WR)
        while world.recv(_CHUNK_BYTES):  # Unread bytes would turn the close into a reset.
            pass


def _next_message(connection: socket.socket) -> bytes:
    """With the length that leads it. Empty, if the connection ends before it is whole."""
    message, size = bytearray(), _LENGTH_BYTES
    with suppress(ConnectionError):
        while part := connection.recv(min(size - len(message), _CHUNK_BYTES)):
            message += part
            if len(message) == _LENGTH_BYTES:
                size += int.from_bytes(message, "big")
            if len(message) == size:
                return bytes(message)
    return b""
