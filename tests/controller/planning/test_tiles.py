import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag

from controller.planning.tiles import TiledSystem


@given(st.integers(0, 1000), st.integers(1, 6), st.integers(1, 4), st.integers(0, 8))
def test_tiles_are_solved_as_the_whole_matrix_is(seed, nodes, size, parts):
    rng = np.random.default_rng(seed)
    signs = rng.choice([-1.0, 1.0], nodes)
    diagonal = signs[:, None, None] * np.eye(size) * 100
    system, whole = TiledSystem(diagonal), block_diag(*diagonal)
    for _ in range(parts):
        among = rng.integers(nodes, size=rng.integers(1, 4))
        part = rng.uniform(-1, 1, (len(among) * size,) * 2)
        system.add(among.tolist(), part + part.T)
        rows = (among[:, None] * size + np.arange(size)).ravel()
        np.add.at(whole, np.ix_(rows, rows), part + part.T)
    right = rng.normal(size=(nodes, size))
    found = system.factorise().solve(right)
    np.testing.assert_allclose(whole @ found.ravel(), right.ravel(), atol=1e-12)


def test_two_stiff_nodes_that_undo_each_other_leave_only_rounding():
    """As a flat's heater and cooler do, once its rooms' limits bind."""
    rng, size = np.random.default_rng(0), 12
    effects = rng.normal(size=(size // 2, size))
    effects = np.hstack([effects, -effects])
    whole = np.eye(2 * size) + 1e10 * effects.T @ effects
    system = TiledSystem(np.zeros((2, size, size)))
    system.add([0, 1], whole)
    right = whole @ rng.normal(size=2 * size)
    found = system.factorise().solve(right.reshape(2, size))
    assert abs(whole @ found.ravel() - right).max() <= 1e-13 * abs(right).max()
