import numpy as np
import pytest

from tests.made_up import grid, made_up, random_result, tag

LINE, OTHER = np.array([3.0, -1.0, 2.0]), np.array([0.0, 4.0])


@pytest.mark.parametrize(
    ("result", "dims"),
    [
        (made_up(1.0), ()),
        (made_up([1.0]), ("x1",)),
        (made_up(LINE, OTHER, [1, 2]), ("x0", "t", "x1")),
        (made_up([[1, 2], [3, 4]]), ("end_0", "end_1")),
        (made_up(grid(LINE, OTHER), [0, 0], dim=2), ("x1", "y1")),
        (made_up(grid(LINE, OTHER).swapaxes(0, 1), [0, 0], dim=2), ("y1", "x1")),
        (made_up([[1, 2], [3, 4]], [[0, 0], [0, 1]], dim=2), ("y0", "end")),
        (made_up(LINE, None, quantity="evolve"), ("x",)),
    ],
)
def test_axes_are_named(result, dims):
    assert result.to_xarray().dims == dims


@pytest.mark.parametrize("seed", range(60))
def test_every_value_lies_at_its_coordinates(seed):
    result = random_result(seed)
    array = result.to_xarray()

    def spread(names):
        parts = [array[name].broadcast_like(array).transpose(*array.dims) for name in names]
        return np.stack(parts, axis=-1)

    ends = {"evolve": "x y z", "j_integrals": "q qy qz"}.get(result.quantity, "x1 y1 z1").split()
    x1 = spread(ends[: result.dim])
    x0 = 0 * x1 if result.x0 is None else spread(["x0", "y0", "z0"][: result.dim])
    t = 2.0 if result.times is None else spread(["t"])[..., 0]
    np.testing.assert_allclose(array, tag(x0, t, x1), rtol=1e-14)


def test_the_problem_is_attached_and_the_data_is_a_copy():
    result = made_up(LINE)
    array = result.to_xarray()
    assert array.name == "G"
    assert (array.attrs["error"], array.attrs["N"], array.attrs["m"]) == (3e-10, 8, 1.0)
    assert "cosh" in array.attrs["potential"]
    assert not np.shares_memory(array.values, result.values)
