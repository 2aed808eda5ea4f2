"""A small neural network that smooths values learned cell by cell into a function of the coordinates."""

from __future__ import annotations

import warnings
from dataclasses import dataclass

import numpy as np

from webng.arrays import Floats
from webng.jit import jit

HIDDEN = (32, 16)


@dataclass(frozen=True)
class Guide:
    """Layers with ReLU between them. The last row of each layer holds its offsets."""

    layers: tuple[Floats, ...]

    def __call__(self, points: Floats) -> Floats:
        columns = np.ascontiguousarray(points.T)
        for number, layer in enumerate(self.layers, 1):
            columns = _apply(layer, columns, np.float32(0 if number < len(self.layers) else -np.inf))
        return columns.T

    def clamped(self, low: Floats, high: Floats) -> Guide:
        """The same between the limits, and level beyond them: low + ReLU(y - low) - ReLU(y - high)."""
        *hidden, last = self.layers
        both, each = np.hstack([last, last]), np.eye(len(low))
        both[-1] -= np.concatenate([low, high])
        return Guide((*hidden, both, np.vstack([each, -each, low]).astype(np.float32)))

    @classmethod
    def fit(cls, points: Floats, values: Floats, rng: np.random.Generator) -> Guide:
        """Least squares with a little weight decay, on standardised data."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.neural_network import MLPRegressor

        centre, size = (
            points.mean(axis=0),
            np.maximum(points.std(axis=0), np.median(points.std(axis=0)) + 1e-6),
        )
        level, spread = values.mean(axis=0), max(values.std(axis=0).max(), 1e-6)
        wanted = (values - level) / spread
        network = MLPRegressor(
            hidden_layer_sizes=HIDDEN,
            solver="lbfgs",
            alpha=1e-3 * len(points) / spread,
            max_iter=300,
            random_state=int(rng.integers(2**31)),
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            network.fit((points - centre) / size, wanted if wanted.shape[1] > 1 else wanted[:, 0])
        layers = [np.vstack(pair) for pair in zip(network.coefs_, network.intercepts_, strict=True)]
        layers[0][:-1] /= size[:, None]
        layers[0][-1] -= centre @ layers[0][:-1]
        layers[-1] *= spread
        layers[-1][-1] += level
        return cls(tuple(layer.astype(np.float32) for layer in layers))


@jit
def _apply(layer: Floats, columns: Floats, floor: np.float32) -> Floats:
    """One layer, a point per column. BLAS would round a point differently in batches of different size."""
    inputs, count = columns.shape
    outputs = np.empty((layer.shape[1], count), np.float32)
    for first in range(0, count, 512):
        for unit in range(len(outputs)):
            total = outputs[unit, first : first + 512]
            total[:] = layer[inputs, unit]
            for source in range(inputs):
                xs, factor = columns[source, first : first + 512], layer[source, unit]
                for point in range(len(total)):
                    total[point] += factor * xs[point]
            for point in range(len(total)):
                value = total[point]
                total[point] = value if value > floor else floor
    return outputs
