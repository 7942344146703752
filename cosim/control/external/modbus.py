"""A controller at the other end of Modbus TCP, and the watchdog over it."""

import ipaddress
import math
import sys
import time
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from cosim.control.controller import Observation
from cosim.control.external.base import External, Surroundings, import_extra
from cosim.control.external.registers import SET_POINT, State, WordOrder, observed_words
from freqreg_base.errors import SimulationError

if TYPE_CHECKING:
    from cosim.control.external.modbus_server import SetPoint

_INTERRUPT_POLL_S = 0.1
_WHERE = f"It belongs in register {SET_POINT}, counted from 0."
# Whole numbers, and round ones with their words swapped, read as floats below this.
_TINY_MW = 1e-20
_TOLERATED_AGE_STEPS, _TOLERATED_AGE_S = 3, 0.2


class Modbus(External):
    """Your own program or box, as a Modbus TCP client of the plant."""

    host: str = Field("127.0.0.1", min_length=1, description="The address at which to listen.")
    port: int = Field(5020, ge=0, le=65535, description="The port; 0 for any free one.")
    mode: Literal["realtime", "lockstep"] = Field(
        "realtime", description='"realtime" follows the clock; "lockstep" waits for each answer.'
    )
    watchdog_s: float = Field(
        1.0, gt=0, le=1e10, description="Wall time without a set-point after which it becomes zero."
    )
    wait_s: float = Field(
        60.0,
        gt=0,
        le=1e10,
        description="Wall time for a client to join; in lock-step, also to come back.",
    )
    word_order: WordOrder = Field(
        "high_first", description='Of two registers that make a value: "high_first" or "low_first".'
    )
    _link: "_Link"

    def open(self, surroundings: Surroundings) -> None:
        self._link = _Link(self, surroundings)

    def close(self) -> None:
        self._link.server.close()

    def needs_real_time(self) -> bool:
        return self.mode == "realtime"

    def warnings(self) -> list[str]:
        return self._link.warnings()

    def step(self, obs: Observation) -> float:
        link = self._link
        link.exchange(obs)
        self.record(watchdog=link.server.state == State.WATCHDOG, age_s=link.age_steps * obs.step_s)
        return link.power_mw


class _Link:
    def __init__(self, settings: Modbus, surroundings: Surroundings) -> None:
        import_extra("pymodbus.simulator", "hil", "modbus")
        from cosim.control.external.modbus_server import Server

        self._settings, self._surroundings = settings, surroundings
        self._lockstep = settings.mode == "lockstep"
        self.server: Server = Server(
            surroundings.rated_power_mw, settings.word_order, self._lockstep
        )
        host, port = self.server.listen(settings.host, settings.port)
        self._address = f"{host}:{port}"
        self._exposure = []
        if not ipaddress.ip_address(host).is_loopback:
            self._exposure = [
                f"The Modbus server at {self._address} is open to the network. Modbus has no "
                "login: whoever reaches it can set the plant's power."
            ]
            print(f"Warning: {self._exposure[0]}", file=sys.stderr)
        print(f"Modbus server: {self._address}", file=sys.stderr, flush=True)
        self.power_mw, self.age_steps = 0.0, 0
        self._step = self._answered_step = 0
        # When a step was first shown that has had no set-point since. A pause is thus no silence.
        self._silent_since_s = math.inf
        self._trips, self._tripped_s, self._first_trip_s = 0, 0.0, 0.0
        self._largest_mw = self._oldest_s = 0.0

    def exchange(self, obs: Observation) -> None:
        """In real time, the set-point is the last that came before this step was shown."""
        server, is_first = self.server, self._step == 0
        set_point = None if self._lockstep or is_first else server.take(0)
        self._step += 1
        server.show(self._step, observed_words(obs, self._settings.word_order))
        now_s = time.monotonic()
        self._silent_since_s = now_s if set_point else min(self._silent_since_s, now_s)
        if self._lockstep or is_first:
            set_point = self._wait(self._patience_s(obs.step_s))
            self._silent_since_s = math.inf if set_point else self._silent_since_s
        if set_point:
            self._follow(set_point, obs)
        elif is_first:
            raise SimulationError(
                f"No Modbus client wrote a set-point to {self._address} within controller.wait_s = "
                f"{self._settings.wait_s:g}. " + (" ".join(self._refusals()) or _WHERE)
            )
        elif self._lockstep or now_s - self._silent_since_s > self._settings.watchdog_s:
            self._trip(obs)
        self.age_steps = self._step - self._answered_step

    def warnings(self) -> list[str]:
        trips = [
            f"The Modbus watchdog tripped at {self._first_trip_s:g} s"
            + f", and {self._trips - 1} more time(s)" * (self._trips > 1)
            + f". It held the set-point at zero for {self._tripped_s:.6g} s."
        ]
        found = self._exposure + trips * bool(self._trips) + self._refusals()
        if 0 < self._largest_mw < _TINY_MW:
            found.append(
                f"The largest Modbus set-point was {self._largest_mw:.2g} MW. Check that the "
                "client writes a float32, and controller.word_order."
            )
        if self._oldest_s > _TOLERATED_AGE_S:
            found.append(
                f"The Modbus client was slow: a set-point was up to {self._oldest_s:.3g} s old, "
                "in simulated time. See the column controller_age_s."
            )
        return found

    def _patience_s(self, step_s: float) -> float:
        """After a trip, lock-step goes on slowly for a while, to let the client return."""
        settings = self._settings
        if self.server.state == State.WAITING:
            return settings.wait_s
        if self.server.state == State.RUNNING:
            return settings.watchdog_s
        left_s = self._silent_since_s + settings.watchdog_s + settings.wait_s - time.monotonic()
        return max(min(step_s, settings.watchdog_s, left_s), 0.0)

    def _wait(self, wait_s: float) -> "SetPoint | None":
        deadline_s = time.monotonic() + wait_s
        while True:
            left_s = max(deadline_s - time.monotonic(), 0.0)
            if (set_point := self.server.take(min(left_s, _INTERRUPT_POLL_S))) or not left_s:
                return set_point
            self._surroundings.check_interrupt()

    def _follow(self, set_point: "SetPoint", obs: Observation) -> None:
        if self.server.state == State.WATCHDOG:
            self._surroundings.log(obs.time_s, "The Modbus client is back.")
        elif (held_steps := self._step - self._answered_step - 1) > _TOLERATED_AGE_STEPS:
            self._oldest_s = max(self._oldest_s, held_steps * obs.step_s)
        self.server.state = State.RUNNING
        self.power_mw, self._answered_step = set_point
        self._largest_mw = max(self._largest_mw, abs(self.power_mw))

    def _trip(self, obs: Observation) -> None:
        if self.server.state != State.WATCHDOG:
            self.server.state, self.power_mw = State.WATCHDOG, 0.0
            self._first_trip_s = self._first_trip_s if self._trips else obs.time_s
            self._trips += 1
            self._surroundings.log(obs.time_s, "The Modbus watchdog takes the set-point to zero.")
        self._tripped_s += obs.step_s

    def _refusals(self) -> list[str]:
        count, reason = self.server.refused, self.server.last_refusal
        return [f"The Modbus server refused {count} write(s). The last: {reason}."] * bool(count)
