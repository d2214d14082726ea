import copy
import pickle

import numpy as np
import pytest

from tests.made_up import assert_same, made_up, random_result


@pytest.mark.parametrize("seed", range(10))
def test_results_pickle(seed):
    result = random_result(seed)
    assert_same(pickle.loads(pickle.dumps(result)), result)


def test_a_result_of_a_lambda_pickles_without_its_code():
    result = made_up([1, 2], V=lambda x: np.exp(-x * x))
    restored = pickle.loads(pickle.dumps(result))
    np.testing.assert_array_equal(restored.values, result.values)
    with pytest.raises(ValueError, match="not stored"):
        restored.potential(0.0)
    assert result.potential(0.0) == 1


@pytest.mark.parametrize("duplicate", [copy.copy, copy.deepcopy])
def test_copies_keep_a_lambda(duplicate):
    result = made_up([1, 2], V=lambda x: np.exp(-x * x))
    twin = duplicate(result)
    assert twin.potential(0.0) == 1
    assert np.shares_memory(twin.values, result.values) == (duplicate is copy.copy)


def test_the_summary_is_one_line_with_the_error():
    result = made_up(np.zeros(1000), [1, 2])
    assert result.summary() == (
        "propagator: 2 x 1000 values, 1-D, N = 8, spectral, estimated error 3.0e-10 (tol 1e-08)"
    )
    assert repr(result) == f"<Result of {result.summary()}>"
    assert "21.6+0.6j, 1-D, continuum limit" in made_up(1.0, N=None).summary()
