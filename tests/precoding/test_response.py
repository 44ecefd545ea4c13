"""The hand-written gradients, against differences of the values."""

import numpy as np
import pytest

from sionna_squint.precoding.hardware import Analog, Hardware
from sionna_squint.precoding.problem import Problem
from sionna_squint.precoding.response import Response, through_orthonormal_beams
from sionna_squint.precoding.setting import Setting
from tests.frameworks import numpy, random_complex, tensor

OFFSETS = np.array([-0.1, 0.02, 0.07])


@pytest.mark.parametrize(
    ("stage", "num_users", "num_rows", "options", "given"),
    [
        ("eigenmodes", 1, 2, {}, ()),
        ("eigenmodes", 1, 4, {"num_delays": 4}, ("noise",)),
        ("eigenmodes", 1, 2, {}, ("powers",)),
        ("water-filling", 1, 3, {"num_delays": 2, "subarrays": True}, ()),
        ("zero-forcing", 2, 2, {"num_delays": 3}, ()),
        ("zero-forcing", 2, 2, {"is_fair": True}, ("powers", "user_weights")),
        ("lmmse", 1, 4, {"subarrays": True}, ()),
        ("lmmse", 2, 3, {"is_fair": True, "num_delays": 2}, ("noise", "user_weights")),
    ],
)
def test_the_gradient_is_that_of_the_value(stage, num_users, num_rows, options, given):
    setting = Setting(OFFSETS.tolist(), [0, 1, 2], 2, num_users, stage, num_rf_chains=3, **options)
    wiring, rng = Hardware(setting, 11), np.random.default_rng(1)
    # One channel three times: at a point, and a little to each side of it.
    rows = np.tile(random_complex(1, 3, num_rows, 11) / 2, (3, 1, 1, 1))
    sizes = {"noise": [11], "powers": [3, 2], "user_weights": [2]}
    known = {name: tensor(np.stack([rng.uniform(1, 3, sizes[name])] * 3)) for name in given}
    problem = Problem(setting, tensor(rows), **known)
    criterion = through_orthonormal_beams(problem.stage.rate)
    response = Response(problem.rows, OFFSETS, wiring, criterion, problem.noise)
    point = [rng.uniform(0, 6, (3, count)) for count in (11, wiring.lines.count)]
    sides = np.array([0, -1e-5, 1e-5])[:, None, None]
    for moved in range(1 + wiring.has_delays):
        way = rng.normal(size=point[moved].shape)
        parts = [tensor(x + sides * (way if i == moved else 0)) for i, x in enumerate(point)]
        values, gradient = response(Analog(*parts))
        difference = np.diff(numpy(values))[1] / 2e-5
        assert np.sum(numpy(gradient[moved])[0] * way) == pytest.approx(difference, rel=1e-5)
