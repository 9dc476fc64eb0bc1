"""Fit one site's activity classifiers and its population's intensities."""

from itertools import pairwise

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.svm import SVC

from gaithub.analyses.activity.features import magnitude_features, motion_features
from gaithub.analyses.activity.seconds import CYCLING, KINDS, SEDENTARY
from gaithub.analyses.intensity.features import WITH_GYRO, WITHOUT_GYRO, intensity_features, logarithmic
from gaithub.analyses.intensity.gaussians import INTENSITIES, Gaussians
from research.fit import decoys, export
from research.fit.activity_material import INTENSITY_OF, KIND_OF, SOURCES, draw, labelled, varied_windows

WINDOWS, MACHINE_WINDOWS, INTENSITY_WINDOWS = 150_000, 8000, 15_000
STEPS, BATCH, HIDDEN = 4000, 256, (128, 64)
# (noise on the features, how far two examples are blended): networks that err differently average better.
RECIPES = ((0.05, 0.0), (0.3, 0.0), (0.15, 0.4))


def drawn(groups, count, rng):
    """Yield (label, windows) from groups of (weight, labelled seconds). A data set that is left out is empty."""
    groups = [(weight, seconds) for weight, seconds in groups if seconds]
    total = sum(weight for weight, _ in groups)
    for weight, seconds in groups:
        for group, centres in draw(seconds, round(count * weight / total), rng):
            yield group.label, varied_windows(group.samples, centres, rng)


def shank_decoys(count, rng):
    """Nothing real has a shank that pedals or fidgets."""
    for _ in range(count // 10):
        style = rng.choice(["pedal", "dangle", "bounce", "shift"])
        windows = varied_windows(decoys.swinging_limb(rng, style).samples, rng.integers(150, 650, 10), rng)
        yield CYCLING if style == "pedal" else SEDENTARY, windows


def fit_network(features, kinds, noise, blend, steps):
    import torch

    widths = (features.shape[1], *HIDDEN, int(kinds.max()) + 1)
    first, second, head = (torch.nn.Linear(*shape) for shape in pairwise(widths))
    network = torch.nn.Sequential(first, torch.nn.ReLU(), second, torch.nn.ReLU(), head)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, total_steps=steps, pct_start=0.1)
    inputs, targets = torch.tensor(features, dtype=torch.float32), torch.eye(widths[-1])[kinds]
    for _ in range(steps):
        rows, share = torch.randint(len(inputs), (BATCH,)), blend * torch.rand(BATCH, 1) ** 2
        x, y = (torch.lerp(table[rows], table[rows.roll(1)], share) for table in (inputs, targets))
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(network(x + noise * torch.randn_like(x)), y).backward()
        optimiser.step()
        schedule.step()
    return [(layer.weight.detach().numpy().T, layer.bias.detach().numpy()) for layer in (first, second, head)]


def fit_networks(features, kinds, effort):
    import torch

    torch.manual_seed(0)
    torch.set_num_threads(1)
    centre, scale, steps = features.mean(axis=0), features.std(axis=0), max(40, round(effort * STEPS))
    networks = [fit_network((features - centre) / scale, kinds, *recipe, steps) for recipe in RECIPES]
    return export.perceptrons(centre, scale, networks)


def fit_machine(features, kinds, rng):
    """The regression is fitted on windows that the machine has not seen, or it would be too sure."""
    centre, scale = features.mean(axis=0), features.std(axis=0)
    x = (features - centre) / scale
    fitting, calibrating = np.array_split(rng.permutation(len(x))[: 2 * MACHINE_WINDOWS], 2)
    machine = SVC(C=5, gamma=1 / x.shape[1], decision_function_shape="ovo").fit(x[fitting], kinds[fitting])
    regression = LogisticRegression(max_iter=2000).fit(machine.decision_function(x[calibrating]), kinds[calibrating])
    return export.support_vector_machine(centre, scale, machine, regression)


def fit_gaussians(features, intensities):
    centre, scale = features.mean(axis=0), features.std(axis=0)
    classes = [((features - centre) / scale)[intensities == number] for number in range(len(INTENSITIES))]
    means, covariances = np.array([c.mean(axis=0) for c in classes]), np.array([np.cov(c.T) for c in classes])
    return Gaussians(centre, scale, means, covariances, np.zeros(len(classes)))


def fit_intensity(groups, count, rng):
    parts = {}
    for size, columns in (WITHOUT_GYRO, 3), (WITH_GYRO, 6):
        usable = [(w, [g for g in gs if g.label in INTENSITY_OF and g.samples.shape[1] >= columns]) for w, gs in groups]
        features, intensities = [], []
        for label, windows in drawn(usable, count, rng):
            features.append(intensity_features(windows[..., :columns])[:, 0])
            intensities += [INTENSITIES.index(INTENSITY_OF[label])] * len(windows)
        features, intensities = np.vstack(features), np.array(intensities)
        parts[f"paper_{size}"] = fit_gaussians(features, intensities)
        parts[f"default_{size}"] = fit_gaussians(logarithmic(features), intensities)
    return parts


def fit_activity(site, corpus, use, folder, effort=1.0, intensity_only=False):
    """Fit on the recordings for which `use` is true."""
    rng, count = np.random.default_rng(0), round(effort * WINDOWS)
    groups = [(weight, list(labelled(corpus, dataset, node, use))) for dataset, node, weight in SOURCES[site]]
    datasets = {dataset for dataset, *_ in SOURCES[site]}
    intensity = fit_intensity(groups, max(2000, round(effort * INTENSITY_WINDOWS)), rng)
    export.save(folder / f"intensity_{site}.npz", intensity, datasets)
    if intensity_only:
        return
    real = ((KINDS.index(KIND_OF[label]), windows) for label, windows in drawn(groups, count, rng))
    motion, magnitude, kinds = [], [], []
    for examples in real, shank_decoys(count // 8 if site == "shank" else 0, rng):
        for kind, windows in examples:
            motion.append(motion_features(windows))
            magnitude.append(magnitude_features(windows))
            kinds += [kind] * len(windows)
    parts = {
        "default": fit_networks(np.vstack(motion), np.array(kinds), effort),
        "paper": fit_machine(np.vstack(magnitude), np.array(kinds), rng),
    }
    export.save(folder / f"activity_{site}.npz", parts, datasets)
