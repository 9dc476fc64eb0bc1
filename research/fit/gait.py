"""Fit the networks that tell the phase of the gait cycle. PyTorch trains them; the hub runs them with NumPy."""

from dataclasses import dataclass

import numpy as np
import torch
from torch.nn import functional

from gaithub.analyses.gait import network
from gaithub.analyses.model_files import MODEL_FORMAT
from research.fit import gait_examples

# (spacing, looks ahead): 0.34 s of the future and 2.3 s of the past.
LAYERS = ((1, True), (2, True), (4, True), (8, True), (16, False), (32, False), (2, True))
LOOKAHEAD = sum(spacing for spacing, ahead in LAYERS if ahead)
BATCH = 16


@dataclass(frozen=True)
class Recipe:
    channels: int
    views: tuple
    steps: int


RECIPES = {
    "waist": Recipe(32, ((1, 1, 1),), 16000),
    # The sagittal axis may point either way.
    "shank": Recipe(24, ((1, 1, 1, 1), (-1, -1, 1, 1)), 16000),
    "shank_no_gyro": Recipe(24, ((1, 1, 1, 1),), 12000),
}


class TorchNetwork(torch.nn.Module):
    """The twin of `network.Network`."""

    def __init__(self, inputs, channels):
        super().__init__()
        self.entry = torch.nn.Linear(inputs, channels, bias=False)
        self.layers = torch.nn.ModuleList(torch.nn.Linear(3 * channels, channels) for _ in LAYERS)
        self.head = torch.nn.Linear(channels, network.OUTPUTS)

    def forward(self, features):
        x = self.entry(functional.pad(features, (0, 0, 1, LOOKAHEAD)))
        for layer, (spacing, ahead) in zip(self.layers, LAYERS, strict=True):
            padded = torch.cat([x[:, :1].expand(-1, 2 * spacing, -1), x], dim=1)
            oldest, middle = padded[:, : -2 * spacing], padded[:, spacing:-spacing]
            x = torch.relu(layer(torch.cat([oldest, middle, x], dim=2))) + (middle if ahead else x)
        return self.head(x[:, 1 + LOOKAHEAD :])

    def arrays(self):
        channels = self.head.in_features
        weights = {
            "entry": self.entry.weight.T,
            "weights": torch.stack([layer.weight.T.reshape(3, channels, channels) for layer in self.layers]),
            "biases": torch.stack([layer.bias for layer in self.layers]),
            "head": self.head.weight.T,
            "head_bias": self.head.bias,
        }
        spacings, looks_ahead = np.array(LAYERS).T
        return {k: v.detach().numpy() for k, v in weights.items()} | {"spacings": spacings, "looks_ahead": looks_ahead}


def loss(outputs, targets):
    def where_known(column, measure, predicted):
        known = targets[..., column].isfinite()
        return measure(predicted[known], targets[..., column][known]) if known.any() else 0.0

    def distance(predicted, true):
        return functional.smooth_l1_loss(predicted, true, beta=0.2)

    def phase(predicted, true):
        return functional.cross_entropy(predicted, true.long(), label_smoothing=0.002)

    binary = functional.binary_cross_entropy_with_logits
    return (
        where_known(gait_examples.PHASE, phase, outputs[..., : network.PHASES])
        + 0.2 * where_known(gait_examples.STRIKE, distance, outputs[..., network.STRIKE_OFFSET])
        + 0.1 * where_known(gait_examples.TOE_OFF, distance, outputs[..., network.TOE_OFF_OFFSET])
        + 0.7 * where_known(gait_examples.WALKING, binary, outputs[..., network.WALKING_LOGIT])
        + 0.15 * where_known(gait_examples.LEFT, binary, outputs[..., network.LEFT_LOGIT])
    )


def train(inputs, targets, recipe, steps):
    model = TorchNetwork(inputs.shape[2], recipe.channels)
    optimiser = torch.optim.AdamW(model.parameters(), weight_decay=0.05)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 6e-3, total_steps=steps, pct_start=0.1)
    views = torch.tensor(recipe.views, dtype=torch.float32)
    for _ in range(steps):
        rows = torch.randint(len(inputs), (BATCH,))
        signs = views[torch.randint(len(views), (BATCH,))][:, None]
        optimiser.zero_grad()
        loss(model(inputs[rows] * signs), targets[rows]).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        optimiser.step()
        schedule.step()
    return model


def fit_gait(name, corpus, use, folder, effort=1.0):
    """Fit one model on the recordings for which `use` is true, and write it to `folder`."""
    torch.manual_seed(0)
    torch.set_num_threads(1)
    rng = np.random.default_rng(0)
    recipe = RECIPES[name]
    steps = round(effort * recipe.steps)
    material = gait_examples.material_for(name, corpus, use, 2 * steps, rng)
    inputs, targets = gait_examples.examples(material.groups, name, 2 * steps, rng)
    model = train(torch.from_numpy(inputs), torch.from_numpy(targets), recipe, steps)
    log_prior, advance_probability = gait_examples.phase_statistics(targets[..., gait_examples.PHASE])
    folder.mkdir(parents=True, exist_ok=True)
    np.savez_compressed(
        folder / f"{name}.npz",
        format=MODEL_FORMAT,
        fitted_on=sorted(material.datasets),
        views=recipe.views,
        log_prior=log_prior,
        advance_probability=advance_probability,
        **model.arrays(),
    )
