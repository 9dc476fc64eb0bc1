import numpy as np
import pytest
from sklearn.cluster import KMeans
from sklearn.neighbors import LocalOutlierFactor

from gaithub.analyses.intensity.clusters import k_means, outlier_factors


@pytest.mark.parametrize("count", [20, 21, 700])
def test_outlier_factors_are_scikit_learns(count):
    points = np.random.default_rng(count).standard_t(3, (count, 13))
    expected = -LocalOutlierFactor(min(20, count - 1)).fit(points).negative_outlier_factor_
    assert outlier_factors(points, 20) == pytest.approx(expected)


def test_equal_points_are_no_outliers():
    assert outlier_factors(np.ones((50, 7)), 20) == pytest.approx(1)


@pytest.mark.parametrize("far", [0, 100], ids=["all near", "one starts empty"])
def test_clusters_are_scikit_learns(far):
    rng = np.random.default_rng(0)
    points, centres = rng.normal(size=(600, 7)) + rng.integers(3, size=(600, 1)), rng.normal(size=(3, 7))
    centres[2] += far
    assert (k_means(points, centres) == KMeans(3, init=centres, n_init=1).fit_predict(points)).all()
