"""The hub's arrays give what scikit-learn's own objects do."""

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.neural_network import MLPClassifier
from sklearn.svm import SVC

from research.fit import export
from research.fit.falls import fit_trees

X = np.random.default_rng(0).normal(size=(400, 4))
CLASSES = (X[:, 0] > 0) + 2 * (X[:, 1] * X[:, 2] > 0)


def test_the_support_vector_machine():
    machine = SVC(gamma=0.3, decision_function_shape="ovo").fit(X, CLASSES)
    regression = LogisticRegression().fit(machine.decision_function(X), CLASSES)
    exported = export.support_vector_machine(np.full(4, 1.0), np.full(4, 2.0), machine, regression)
    assert exported.probabilities(2 * X + 1) == pytest.approx(regression.predict_proba(machine.decision_function(X)))


def test_the_trees_with_missing_values():
    holey = np.where(np.random.default_rng(1).random(X.shape) < 0.2, np.nan, X)
    booster = fit_trees(holey, CLASSES == 3)
    assert export.boosted_trees(booster).logit(holey) == pytest.approx(booster.decision_function(holey))


@pytest.mark.filterwarnings("ignore:Stochastic Optimizer")
def test_the_networks():
    networks = [MLPClassifier((8, 6), max_iter=20, random_state=seed).fit(X, CLASSES) for seed in range(2)]
    layers = [list(zip(network.coefs_, network.intercepts_, strict=True)) for network in networks]
    expected = np.mean([network.predict_proba(X) for network in networks], axis=0)
    assert export.perceptrons(np.zeros(4), np.ones(4), layers).probabilities(X) == pytest.approx(expected)
