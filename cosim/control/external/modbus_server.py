"""The plant's Modbus TCP server. It has a thread of its own, and checks what clients write."""

import asyncio
import socket
import threading
import time
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, NamedTuple

from pymodbus.constants import ExcCodes
from pymodbus.pdu import ExceptionResponse, ModbusPDU
from pymodbus.pdu.register_message import ReadWriteMultipleRegistersRequest
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from cosim.control.external import registers
from cosim.control.external.registers import State, WordOrder
from freqreg_base.errors import InputError

_READS, _WRITES, _WRITE_ONE = (3, 4), (16, 23), 6
_OTHER_WRITES = (5, 15, 21, 22)
_DIAGNOSTICS = (7, 8, 11, 12, 17, 43)  # pymodbus answers them; they touch no register.
_HELD_READ_S = 0.05
_FAREWELL_S = 3.0


class SetPoint(NamedTuple):
    power_mw: float
    step: int  # That it answers; without a number, that which was shown when it came.


class _Refused(ExceptionResponse):
    """Takes a request's place, so that no part of it is carried out."""

    def __init__(self, request: ModbusPDU, code: ExcCodes) -> None:
        super().__init__(request.function_code, code, request.dev_id, request.transaction_id)

    async def datastore_update(self, *_: Any, **__: Any) -> ModbusPDU:
        return self


class Server:
    """`show` and `take` are for the run's thread."""

    def __init__(self, rated_power_mw: float, order: WordOrder, lockstep: bool) -> None:
        self._rated_power_mw, self._order, self._lockstep = rated_power_mw, order, lockstep
        self.refused, self.last_refusal = 0, ""
        self.state = State.WAITING
        self._shown = (0, [0] * (registers.READABLE - registers.OBSERVED))
        self._answered_step = 0
        self._set_point: SetPoint | None = None
        self._arrival = threading.Condition()
        self._news = asyncio.Event()
        self._clients = 0
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="modbus", daemon=True)
        self._server: Any = None

    def listen(self, host: str, port: int) -> tuple[str, int]:
        """Returns the address that it has got."""
        try:  # pymodbus would not say why it cannot.
            family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
            socket.create_server(address, family=family).close()
            self._thread.start()
            self._call(self._start(str(address[0]), port))
        except (OSError, RuntimeError, UnicodeError) as failure:
            self.close()
            raise InputError(
                f"controller.host and controller.port: cannot listen at {host}:{port}: {failure}"
            ) from None
        host, port = self._server.transport.sockets[0].getsockname()[:2]
        return host, port

    def show(self, step: int, words: list[int]) -> None:
        with self._arrival:
            self._shown = (step, words)
        if self._lockstep:
            self._loop.call_soon_threadsafe(self._news.set)

    def take(self, wait_s: float) -> SetPoint | None:
        """The newest set-point that has not been taken yet."""
        with self._arrival:
            self._arrival.wait_for(lambda: self._set_point, wait_s)
            set_point, self._set_point = self._set_point, None
        return set_point

    def close(self) -> None:
        """Clients get a moment to read that the run is over, and to leave."""
        if self._thread.is_alive():
            self.state = State.FINISHED
            self._loop.call_soon_threadsafe(self._news.set)
            deadline_s = time.monotonic() + _FAREWELL_S
            while self._clients and time.monotonic() < deadline_s:
                time.sleep(0.01)
            self._call(self._stop())
            self._loop.call_soon_threadsafe(self._loop.stop)
            self._thread.join()
        self._loop.close()

    def _call(self, work: Coroutine[None, None, None]) -> None:
        asyncio.run_coroutine_threadsafe(work, self._loop).result()

    async def _start(self, host: str, port: int) -> None:
        words = DataType.REGISTERS
        blocks = [
            SimData(0, count=registers.READABLE, datatype=words, readonly=True),
            SimData(registers.SET_POINT, count=registers.END - registers.SET_POINT, datatype=words),
        ]
        device = SimDevice(0, blocks, action=self._access)  # 0 answers to any unit number.
        self._server = ModbusTcpServer(
            device, address=(host, port), trace_connect=self._count, trace_pdu=self._screen
        )
        await self._server.serve_forever(background=True)

    async def _stop(self) -> None:
        if self._server:
            await self._server.shutdown()
        tasks = asyncio.all_tasks() - {asyncio.current_task()}
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, asyncio.sleep(0), return_exceptions=True)

    def _count(self, connected: bool) -> None:
        self._clients += 1 if connected else -1

    def _screen(self, is_answer: bool, pdu: ModbusPDU) -> ModbusPDU:
        if is_answer:
            return pdu
        if pdu.function_code not in (*_READS, *_WRITES, _WRITE_ONE, *_DIAGNOSTICS):
            if pdu.function_code in _OTHER_WRITES:
                self._refuse(f"it had function {pdu.function_code}, and not 16 or 23")
            return _Refused(pdu, ExcCodes.ILLEGAL_FUNCTION)
        # pymodbus would write first, and only then find that it cannot read.
        if isinstance(pdu, ReadWriteMultipleRegistersRequest) and not registers.exist(
            pdu.read_address, pdu.read_count
        ):
            self._refuse(f"it also read {pdu.read_count} register(s) from {pdu.read_address}")
            return _Refused(pdu, ExcCodes.ILLEGAL_ADDRESS)
        return pdu

    def _refuse(self, reason: str) -> None:
        self.refused, self.last_refusal = self.refused + 1, reason

    async def _access(
        self, function: int, _first: int, address: int, _count: int, table: list[int], written: Any
    ) -> ExcCodes | None:
        if written is not None:
            if refusal := self._accept(function, address, written):
                self._refuse(refusal)
                return ExcCodes.ILLEGAL_VALUE
            return None
        if address < registers.READABLE:
            await self._await_a_new_step()
            step, words = self._shown
            head = [
                *registers.to_words("I", [step], self._order),
                self.state,
                registers.MAP_VERSION,
            ]
            table[: registers.READABLE] = head + words
        return None

    async def _await_a_new_step(self) -> None:
        """In lock-step. A client that polled without rest would take the run's time."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_HELD_READ_S):
                while (
                    self._lockstep
                    and self._shown[0] == self._answered_step
                    and self.state != State.FINISHED
                ):
                    self._news.clear()
                    await self._news.wait()

    def _accept(self, function: int, address: int, words: list[int]) -> str | None:
        """Returns why not."""
        sizes = (4,) if self._lockstep else (2, 4)
        if function not in _WRITES or address != registers.SET_POINT or len(words) not in sizes:
            return f"it was not {' or '.join(map(str, sizes))} registers from {registers.SET_POINT}"
        power_mw = registers.from_words("f", words[:2], self._order)
        if not registers.within(power_mw, self._rated_power_mw):
            return f"{power_mw:g} MW is not within the rating of {self._rated_power_mw:g} MW"
        power_mw = min(max(power_mw, -self._rated_power_mw), self._rated_power_mw)
        with self._arrival:
            shown = self._shown[0]
            step = int(registers.from_words("I", words[2:], self._order)) if words[2:] else shown
            if not 0 < step <= shown:
                return f"step {step} has not been shown"
            # A box may write in a cycle, and go on with that after its control task has hung.
            if step == self._answered_step and (self._lockstep or step != shown):
                return None
            if self._lockstep and self.state != State.WATCHDOG and step != shown:
                return f"it answered step {step}, but step {shown} is due"
            self._set_point, self._answered_step = SetPoint(power_mw, step), step
            self._arrival.notify()
        return None
