"""One direction of the link between a plant and its controller."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from freqreg_base.kernels import Floats, Records, Slot, equation, record_type
from freqreg_base.queues import Queue, add_row, empty_queue
from freqreg_base.randomness import Draws, draws_of, take
from freqreg_base.signals import TIME_TOLERANCE_S
from storage_models.faults import LinkDelay, LinkFault, LinkLoss

_STATE = record_type("delay_s", "heard_s", "sent", "newest_number", "is_losing")
_ARRIVAL_S, _NUMBER, _CONTENT = range(3)  # The queue's columns.


class Link(NamedTuple):
    """The receiver keeps the `newest` message that has arrived. One that was overtaken is lost."""

    newest: Floats
    state: Records
    under_way: Queue  # In the order of arrival.
    loss_probabilities: Slot[Floats]
    chances: Draws


def build_link(first: Floats, stream: np.random.Generator) -> Link:
    queue, chances = empty_queue(_CONTENT + len(first)), draws_of(stream, "random", 1)
    return Link(first.copy(), np.zeros(1, _STATE), queue, Slot(np.zeros(0)), chances)


def set_link_faults(link: Link, faults: Sequence[LinkFault]) -> None:
    link.state["delay_s"] = sum(each.delay_s for each in faults if isinstance(each, LinkDelay))
    losses = [each.probability for each in faults if isinstance(each, LinkLoss)]
    link.loss_probabilities.value = np.array(losses, float)


@equation
def next_arrival_s(link: Link) -> float:
    queue, span = link.under_way.rows.value, link.under_way.span[0]
    return queue[span.first, _ARRIVAL_S] if span.first < span.end else math.inf


@equation
def silent_since_s(link: Link) -> float:
    """When the last message arrived, if the latest to be sent was lost."""
    return float(link.state[0].heard_s) if link.state[0].is_losing else math.inf


@equation
def send(link: Link, time_s: float, message: Floats) -> None:
    state, span = link.state[0], link.under_way.span[0]
    state.is_losing, state.sent = False, state.sent + 1
    for loss in range(len(link.loss_probabilities.value)):
        if link.chances.block[take(link.chances)] < link.loss_probabilities.value[loss]:
            state.is_losing = True
    if state.is_losing:
        return
    if not state.delay_s and span.first == span.end:
        _deliver(link, time_s, state.sent, message)
        return
    row = add_row(link.under_way)
    queue, arrival_s = link.under_way.rows.value, time_s + state.delay_s
    while row > span.first and queue[row - 1, _ARRIVAL_S] > arrival_s:
        for column in range(queue.shape[1]):
            queue[row, column] = queue[row - 1, column]
        row -= 1
    queue[row, _ARRIVAL_S], queue[row, _NUMBER] = arrival_s, state.sent
    for place in range(len(message)):
        queue[row, _CONTENT + place] = message[place]


@equation
def receive(link: Link, time_s: float) -> None:
    span = link.under_way.span[0]
    while next_arrival_s(link) < time_s + TIME_TOLERANCE_S:
        row = link.under_way.rows.value[span.first]
        _deliver(link, row[_ARRIVAL_S], row[_NUMBER], row[_CONTENT:])
        span.first += 1


@equation
def _deliver(link: Link, time_s: float, number: float, message: Floats) -> None:
    state = link.state[0]
    state.heard_s = time_s
    if number > state.newest_number:
        state.newest_number = number
        for place in range(len(message)):
            link.newest[place] = message[place]
