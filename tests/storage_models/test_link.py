"""The compiled link, beside a plain list of messages."""

import copy
import math
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from freqreg_base.copying import Copyable
from freqreg_base.kernels import Floats, kernel
from storage_models import LinkDelay, LinkLoss
from storage_models.link import (
    Link,
    build_link,
    next_arrival_s,
    receive,
    send,
    set_link_faults,
    silent_since_s,
)

STEP_S = 0.25  # Its multiples are exact, so messages do arrive at the same instant.


class Ends(NamedTuple):
    link: Link
    message: Floats
    times_s: Floats


@kernel
def exchange(ends: Ends, time_s: float) -> None:
    send(ends.link, time_s, ends.message)
    receive(ends.link, time_s)
    ends.times_s[0], ends.times_s[1] = next_arrival_s(ends.link), silent_since_s(ends.link)


class CompiledLink(Copyable):
    def __init__(self):
        link = build_link(np.zeros(2), np.random.default_rng(1))
        self.ends = Ends(link, np.zeros(2), np.zeros(2))
        self.exchange = exchange.bind(self.ends)

    def set_faults(self, delays_s, losses):
        faults = [LinkDelay(at_s=0, delay_s=each) for each in delays_s]
        faults += [LinkLoss(at_s=0, probability=each) for each in losses]
        set_link_faults(self.ends.link, faults)

    def step(self, time_s, message):
        """Returns the newest message, the next arrival, and since when it has been silent."""
        self.ends.message[:] = message
        self.exchange(time_s)
        return self.ends.link.newest.tolist(), *self.ends.times_s.tolist()


class PlainLink:
    """It forgets nothing, and searches all that was ever sent."""

    def __init__(self):
        self.stream, self.sent = np.random.default_rng(1), []

    def set_faults(self, delays_s, losses):
        self.delay_s, self.losses = sum(delays_s), losses

    def step(self, time_s, message):
        is_lost = (self.stream.random(len(self.losses)) < self.losses).any()
        if not is_lost:
            self.sent.append((time_s + self.delay_s, message))
        arrived = [(0.0, [0, 0]), *(each for each in self.sent if each[0] <= time_s)]
        next_s = min((at_s for at_s, _ in self.sent if at_s > time_s), default=math.inf)
        return arrived[-1][1], next_s, max(arrived)[0] if is_lost else math.inf


PERIODS = st.tuples(
    st.integers(1, 300),
    st.lists(st.sampled_from([0.1, 0.25, 1.0, 7.5, 100.0]), max_size=2),
    st.lists(st.sampled_from([0.1, 0.7, 1.0]), max_size=2),
)


@settings(max_examples=60, deadline=None)
@given(st.lists(PERIODS, min_size=1, max_size=5))
@example([(40, [7.5], []), (10, [0.25], []), (40, [], [])])  # Overtaking.
@example([(10, [1.0], []), (20, [1.0], [1.0]), (50, [], [0.7, 0.1])])  # Losses.
@example([(900, [200.0], []), (900, [1.0], [0.1])])  # 800 under way, and all overtaken.
def test_it_delivers_what_a_plain_list_does(periods):
    ours, plain, tick = CompiledLink(), PlainLink(), 0
    for steps, delays_s, losses in periods:
        ours = copy.deepcopy(ours)  # With messages under way.
        ours.set_faults(delays_s, losses)
        plain.set_faults(delays_s, losses)
        for _ in range(steps):
            tick += 1
            sent = tick * STEP_S, [tick, -tick]
            assert ours.step(*sent) == plain.step(*sent)


@pytest.mark.parametrize("under_way", [4, 1000])
def test_the_queue_grows_with_the_delay_and_not_with_the_time(under_way):
    link = CompiledLink()
    link.set_faults([under_way * STEP_S], [])
    for tick in range(1, 10_000):
        newest, _, _ = link.step(tick * STEP_S, [tick, 0])
        assert newest[0] == max(tick - under_way, 0)
    assert len(link.ends.link.under_way.rows.value) <= max(2 * under_way, 300)
