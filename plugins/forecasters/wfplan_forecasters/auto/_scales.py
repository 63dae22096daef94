"""Scales on which a series' effects may add up and its noise may be even."""

from typing import Literal

import attrs
import numpy as np

Kind = Literal["plain", "root", "log"]


@attrs.frozen
class Scale:
    """`unit` is a typical value. The logarithm is asinh, which takes zero in its stride."""

    kind: Kind
    unit: float

    def forward(self, values: np.ndarray) -> np.ndarray:
        ratio = values / self.unit
        if self.kind == "root":
            return np.sign(ratio) * np.sqrt(np.abs(ratio))
        return np.arcsinh(10 * ratio) if self.kind == "log" else ratio

    def back(self, scaled: np.ndarray) -> np.ndarray:
        if self.kind == "root":
            return self.unit * scaled * np.abs(scaled)
        return self.unit * (np.sinh(scaled.clip(-40, 40)) / 10 if self.kind == "log" else scaled)

    def lift(self, actual: np.ndarray, fitted: np.ndarray) -> float:
        """The factor that restores the mean, which a curved scale pulls down."""
        total = self.back(fitted).clip(0).sum()
        if self.kind == "plain" or total <= 0:
            return 1.0
        return max(1.0, float(self.back(actual).sum() / total))
