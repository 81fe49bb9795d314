import numpy as np

from controller.history.store import Store
from tests.support.bench import Bench, brief
from tests.support.sites import JANUARY_S


def calls_of(monkeypatch, owner, name):
    """A list that gets each call's first argument and its result."""
    calls, method = [], getattr(owner, name)

    def noted(first, *arguments):
        calls.append((first, method(first, *arguments)))
        return calls[-1][1]

    monkeypatch.setattr(owner, name, noted)
    return calls


def test_the_covariance_is_saved_seldom_and_a_crash_loses_little_of_it(tmp_path, monkeypatch):
    dusk_s = JANUARY_S - 5 * 3600  # the rising sun changes variances, and that is saved at once
    bench = Bench(brief(), Store(tmp_path), dusk_s)
    saved = calls_of(monkeypatch, type(bench.core.estimator.saved_covariance), "dump")
    for step in range(46):
        if step == 30:
            saved.clear()
        bench.step(22 + 0.05 * (step % 2))
    assert 1 <= len(saved) <= 3
    was, now = bench.core.estimator.kalman, Bench(brief(), Store(tmp_path)).core.estimator.kalman
    assert (now.mean == was.mean).all()
    np.testing.assert_allclose(now.covariance.diagonal(), was.covariance.diagonal(), rtol=0.5)
