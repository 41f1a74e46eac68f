import numpy as np
import pytest

from soundranger.tracking.gate import same_source


def region(position, covariance, **bearing):
    angles = {"origin": [0, 0, 0], "elevation_deg": 0, "sigma_deg": 1, **bearing}
    return {"position": [*position, 0][:3], "covariance": covariance} | ({"bearing": angles} if bearing else {})


@pytest.mark.parametrize("axes", [2, 3])
def test_two_fits_of_one_source_agree_and_those_of_two_do_not(axes):
    rng, same, apart = np.random.default_rng(axes), [], []
    for _ in range(500):
        roots = rng.normal(size=(2, axes, axes))
        one, other = (region(root @ rng.normal(size=axes), (root @ root.T).tolist()) for root in roots)
        same.append(same_source([one], [other]))
        apart.append(same_source([one], [other | {"position": [40, 0, 0]}]))
    assert (np.mean(same) > 0.99, any(apart)) == (True, False)


def test_bearings_are_compared_across_north_and_by_the_cone_of_a_line():
    vague = (1e4 * np.eye(2)).tolist()
    north = [region((0, 1), vague, azimuth_deg=azimuth) for azimuth in (359, 1, 20)]
    assert [same_source(north[:1], [other]) for other in north] == [True, True, False]
    sides = [region((0, 1), vague, azimuth_deg=azimuth, axis_angle_deg=60, axis_sigma_deg=1) for azimuth in (30, 150)]
    assert same_source(sides[:1], sides[1:])


def test_an_alternative_may_be_the_one_that_agrees():
    above, below = (region((0, 0, z), np.eye(3).tolist()) for z in (9, -9))
    assert (same_source([above], [below]), same_source([above, below], [below])) == (False, True)
