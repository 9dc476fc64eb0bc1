"""Turn what scikit-learn has fitted into the hub's plain arrays."""

from itertools import combinations

import numpy as np

from gaithub.analyses.classifiers import BoostedTrees, Perceptrons, SupportVectorMachine
from gaithub.analyses.model_files import MODEL_FORMAT, to_arrays


def save(path, parts, datasets):
    arrays = {key: array for name, part in parts.items() for key, array in to_arrays(name, part).items()}
    small = {key: array.astype(np.float32) if array.dtype.kind == "f" else array for key, array in arrays.items()}
    path.parent.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(path, format=MODEL_FORMAT, fitted_on=sorted(datasets), **small)


def perceptrons(centre, scale, networks):
    """Each network is a list of (weights, bias), one for each layer."""
    arrays = []
    for layers in zip(*networks, strict=True):
        weights, biases = zip(*layers, strict=True)
        arrays += [np.stack(weights), np.stack(biases)[:, None]]
    return Perceptrons(centre, scale, *arrays)


def support_vector_machine(centre, scale, machine, regression):
    """`regression` was fitted on the machine's one-against-one margins."""
    owner = np.repeat(np.arange(len(machine.classes_)), machine.n_support_)
    dual, pairs = machine.dual_coef_, combinations(range(len(machine.classes_)), 2)
    margins = np.column_stack([(owner == a) * dual[b - 1] + (owner == b) * dual[a] for a, b in pairs])
    width = np.sqrt(machine.gamma)
    bias = machine.intercept_ @ regression.coef_.T + regression.intercept_
    return SupportVectorMachine(
        centre, scale / width, machine.support_vectors_ * width, margins @ regression.coef_.T, bias
    )


def boosted_trees(booster):
    trees = [predictor.nodes for (predictor,) in booster._predictors]
    roots = np.cumsum([0, *map(len, trees[:-1])])
    nodes, offsets = np.concatenate(trees), np.repeat(roots, list(map(len, trees)))
    children = np.column_stack([nodes["left"], nodes["right"]]) + offsets[:, None]
    return BoostedTrees(
        roots=roots,
        depth=nodes["depth"].max(),
        feature=nodes["feature_idx"],
        threshold=nodes["num_threshold"],
        missing_goes_right=nodes["missing_go_to_left"] == 0,
        children=np.where(nodes["is_leaf"][:, None] == 1, np.arange(len(nodes))[:, None], children),
        value=nodes["value"] + booster._baseline_prediction.item() / len(trees),
    )
