import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from grid_models.network.sparse_blocks import BLOCK, factorise, plan_elimination, substitute


@given(st.integers(1, 12), st.integers(0, 2**32))
def test_it_agrees_with_dense_algebra(nodes, seed):
    random = np.random.default_rng(seed)
    pairs = [tuple(pair) for pair in random.integers(nodes, size=(2 * nodes, 2)).tolist()]
    pattern, entries = plan_elimination(nodes, pairs)
    blocks, dense = np.zeros(len(entries), BLOCK), np.zeros((2 * nodes, 2 * nodes))
    for row, column in {*pairs, *((node, node) for node in range(nodes))}:
        parts = random.normal(size=4).view(complex)
        # There is no pivoting, since a network's diagonal is strong. Either part may make it so.
        parts[random.integers(2)] += 10 * (row == column)
        direct, mirror = parts
        images = np.array([direct + mirror, 1j * (direct - mirror)])
        blocks[entries[row, column]] = tuple(images)
        dense[2 * row : 2 * row + 2, 2 * column : 2 * column + 2] = [images.real, images.imag]
    values = random.normal(size=2 * nodes)
    expected = np.linalg.solve(dense, values)
    assert factorise(pattern, blocks) == (np.linalg.det(dense) > 0)
    substitute(pattern, blocks, values.view(complex))
    assert values == pytest.approx(expected, rel=1e-6)
