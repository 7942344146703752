"""Sparse LU of the network's Jacobian, for kernels, which can call no library's.

Each entry is a real 2 × 2 block, kept as what it makes of 1 and what it makes of j. The pattern
is fixed at the start, in an order of minimum degree, so factorising allocates nothing.
"""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from freqreg_base.kernels import Complexes, Record, Records, equation, mixed_record_type

BLOCK = mixed_record_type(complexes=("of_real", "of_imaginary"))
_Indices = NDArray[np.uint32]


class Pattern(NamedTuple):
    """Entries lie in one array: the diagonal by node, then each link's upper and lower entry."""

    order: _Indices  # Nodes, as they are eliminated.
    first_link: _Indices  # By position in `order`.
    linked_node: _Indices  # By link: the node that is eliminated later.
    updated_entry: _Indices  # For each pair of a pivot's links, in turn.


def plan_elimination(
    nodes: int, pairs: Iterable[tuple[int, int]]
) -> tuple[Pattern, dict[tuple[int, int], int]]:
    """The pattern for these connected pairs, and the entry of each row and column."""
    neighbours: list[set[int]] = [set() for _ in range(nodes)]
    for row, column in pairs:
        if row != column:
            neighbours[row].add(column)
            neighbours[column].add(row)
    waiting = sorted((len(others), node) for node, others in enumerate(neighbours))
    later: dict[int, list[int]] = {}
    while waiting:
        degree, node = heapq.heappop(waiting)
        if node not in later and degree == len(neighbours[node]):
            later[node] = sorted(neighbours[node])
            for other in later[node]:
                neighbours[other] = (neighbours[other] | neighbours[node]) - {node, other}
                heapq.heappush(waiting, (len(neighbours[other]), other))
    entries = {(node, node): node for node in range(nodes)}
    for node, others in later.items():
        for other in others:
            entries[node, other] = len(entries)
            entries[other, node] = len(entries)
    lists = (
        list(later),
        np.cumsum([0, *map(len, later.values())]),
        [other for others in later.values() for other in others],
        [entries[row, column] for others in later.values() for row in others for column in others],
    )
    # Unsigned, so that no index is tested for counting from the end.
    return Pattern(*(np.array(each, dtype=np.uint32) for each in lists)), entries


@equation
def upper_entry(nodes: int, link: int) -> int:
    """The lower one follows it."""
    return nodes + 2 * link


@equation
def _apply(block: Record, value: complex) -> complex:
    return scaled(block.of_real, value.real) + scaled(block.of_imaginary, value.imag)


@equation
def _compose(outer: Record, inner: Record) -> tuple[complex, complex]:
    return _apply(outer, inner.of_real), _apply(outer, inner.of_imaginary)


@equation
def scaled(value: complex, factor: float) -> complex:
    """numba would make the factor complex, and multiply twice as often."""
    return complex(value.real * factor, value.imag * factor)


@equation
def squared(value: complex) -> float:
    return value.real * value.real + value.imag * value.imag


@equation
def factorise(pattern: Pattern, blocks: Records) -> bool:
    """In place. Returns whether the determinant is positive."""
    nodes, positive, update = len(pattern.order), True, 0
    for position in range(nodes):
        pivot = blocks[pattern.order[position]]
        left, right = pivot.of_real, pivot.of_imaginary
        determinant = left.real * right.imag - right.real * left.imag
        positive = positive == (determinant > 0)
        pivot.of_real = scaled(complex(right.imag, -left.imag), 1 / determinant)
        pivot.of_imaginary = scaled(complex(-right.real, left.real), 1 / determinant)
        first, end = pattern.first_link[position], pattern.first_link[position + 1]
        for link in range(first, end):
            upper = blocks[upper_entry(nodes, link)]
            upper.of_real, upper.of_imaginary = _compose(pivot, upper)
        for row in range(first, end):
            lower = blocks[upper_entry(nodes, row) + 1]
            for column in range(first, end):
                of_real, of_imaginary = _compose(lower, blocks[upper_entry(nodes, column)])
                target = blocks[pattern.updated_entry[update]]
                target.of_real -= of_real
                target.of_imaginary -= of_imaginary
                update += 1
    return positive


@equation
def substitute(pattern: Pattern, blocks: Records, values: Complexes) -> None:
    """Turn a right-hand side into the solution, with factorised `blocks`."""
    nodes = len(pattern.order)
    for position in range(nodes):
        node = pattern.order[position]
        value = values[node] = _apply(blocks[node], values[node])
        for link in range(pattern.first_link[position], pattern.first_link[position + 1]):
            values[pattern.linked_node[link]] -= _apply(blocks[upper_entry(nodes, link) + 1], value)
    for position in range(nodes - 1, -1, -1):
        node = pattern.order[position]
        value = values[node]
        for link in range(pattern.first_link[position], pattern.first_link[position + 1]):
            value -= _apply(blocks[upper_entry(nodes, link)], values[pattern.linked_node[link]])
        values[node] = value
