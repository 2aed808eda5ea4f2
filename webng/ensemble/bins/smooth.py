"""A small neural network that smooths values learned microstate by microstate into a function of the coordinates."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from webng.arrays import Floats

HIDDEN, REFITS = 96, 4


@dataclass(frozen=True)
class SmoothFit:
    """Layers with ReLU between them. The last row of each layer holds its offsets. No layers give no values."""

    layers: tuple[Floats, ...] = ()

    def __call__(self, points: Floats) -> Floats:
        for number, layer in enumerate(self.layers):
            points = (np.maximum(points, 0) if number else points) @ layer[:-1] + layer[-1]
        return points if self.layers else points[:, :0]

    def with_last_input(self, values: Floats) -> SmoothFit:
        """A function of the other inputs, with the outputs for each of these values side by side."""
        first, *rest = self.layers
        copies = [np.vstack([first[:-2], first[-1] + value * first[-2]]) for value in values]
        each = np.eye(len(values))
        later = [np.vstack([np.kron(each, layer[:-1]), np.tile(layer[-1], len(values))]) for layer in rest]
        return SmoothFit(tuple(layer.astype(np.float32) for layer in (np.hstack(copies), *later)))

    @classmethod
    def of(cls, points: Floats, values: Floats, weights: Floats, rng: np.random.Generator) -> SmoothFit:
        """Weighted ridge regression on hinges through the data, level beyond the range of the values.

        The hinges first point every way. Each refit turns them along the gradients of the last, so inputs that
        do not matter drop out. That takes milliseconds, where training all the weights takes seconds.
        """
        centre, size = points.mean(axis=0), points.std(axis=0)
        size = np.maximum(size, np.median(size) + 1e-6)
        inputs, count = (points - centre) / size, min(HIDDEN, 1 + len(points) // 2)
        axes = np.eye(points.shape[1])
        directions = rng.standard_normal((count, len(axes)))
        for _ in range(REFITS):
            directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-30
            offsets = -(directions * inputs[rng.integers(len(inputs), size=count)]).sum(axis=1)
            hinges = np.hstack([np.vstack([directions.T, offsets]), np.vstack([axes, -inputs.min(axis=0)])])
            hidden = np.maximum(inputs @ hinges[:-1] + hinges[-1], 0)
            last = _ridge(hidden, values, weights)
            at, output = rng.integers(len(inputs), size=8 * count), rng.integers(values.shape[1], size=8 * count)
            slopes = ((hidden[at] > 0) * last[:-1].T[output]) @ hinges[:-1].T
            steep = np.linalg.norm(slopes, axis=1) + 1e-30
            mixed = rng.standard_normal((count, len(slopes))) @ slopes / np.linalg.norm(steep)
            chosen = rng.choice(len(slopes), count, p=steep / steep.sum())
            directions = (slopes[chosen] / steep[chosen, None] + 0.5 * mixed) * rng.choice([-1, 1], (count, 1))
        hinges[:-1] /= size[:, None]
        hinges[-1] -= centre @ hinges[:-1]
        low, high, each = values.min(axis=0), values.max(axis=0), np.eye(values.shape[1])
        both = np.hstack([last, last])
        both[-1] -= np.concatenate([low, high])
        return cls(tuple(layer.astype(np.float32) for layer in (hinges, both, np.vstack([each, -each, low]))))


def _ridge(features: Floats, values: Floats, weights: Floats) -> Floats:
    """The coefficients and, last, the offsets; the penalty is chosen by generalised cross-validation."""
    weights = weights / weights.sum()
    middle, level, roots = weights @ features, weights @ values, np.sqrt(weights)[:, None]
    design, wanted = (features - middle) * roots, (values - level) * roots
    sizes, vectors = np.linalg.eigh(design.T @ design)
    along = vectors.T @ (design.T @ wanted)
    inverses = 1 / (np.maximum(sizes, 0) + np.geomspace(1e-6, 1, 13)[:, None])
    left = (wanted**2).sum() - (inverses * (2 - sizes * inverses)) @ (along**2).sum(axis=1)
    freedom = np.maximum(1 - (1 + inverses @ sizes) * (weights**2).sum(), 0.05)
    coefficients = vectors @ (inverses[(left / freedom**2).argmin(), :, None] * along)
    return np.vstack([coefficients, level - middle @ coefficients])
