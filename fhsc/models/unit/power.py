"""The classical transforms, with their shifts and ranges of search as in R's emdi (Rojas-Perilla et al., 2020)."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import boxcox, inv_boxcox

from fhsc.models.unit.nested import NestedRegression
from fhsc.values import Floats, check_choice

TRANSFORMS = ("none", "log", "log-shift", "box-cox")
_POWERS = (-1.0, 2.0)


@dataclass(frozen=True)
class PowerTransform:
    """Box and Cox's transform of y + shift, which is the log at a power of 0. With no power it changes nothing."""

    power: float | None
    shift: float

    @classmethod
    def fit(cls, name: str, y: Floats, regression: NestedRegression) -> "PowerTransform":
        """The transform of that name, with any parameter at its maximum of the restricted likelihood."""
        check_choice("transform", name, TRANSFORMS)
        least = 0.0 if y.min() > 0 else 1 - float(y.min())
        if name in ("none", "log"):
            return cls(None, 0.0) if name == "none" else cls(0.0, least)

        def at(parameter: float) -> PowerTransform:
            return cls(parameter, least) if name == "box-cox" else cls(0.0, parameter)

        def deviance(parameter: float) -> float:
            """That of the transform scaled to a Jacobian of 1, less a constant that would only lose digits."""
            power, shifted = parameter if name == "box-cox" else 0.0, y + at(parameter).shift
            typical = np.exp(np.log(shifted).mean())
            return regression.fit(typical * boxcox(shifted / typical, power)).deviance

        bounds = _POWERS if name == "box-cox" else (least, max(float(np.ptp(y)) / 2, least))
        return at(float(minimize_scalar(deviance, bounds=bounds, method="bounded", options={"xatol": 1e-5}).x))

    def forward(self, y: Floats) -> Floats:
        """On the model's scale. What lies under −shift is taken as just above it."""
        return y if self.power is None else np.asarray(boxcox(np.maximum(y + self.shift, 1e-100), self.power), float)

    def inverse(self, z: Floats) -> Floats:
        """On the answers' scale. A value that the transform can't give stands at the nearest that it can."""
        if self.power is None:
            return z
        if self.power != 0:
            z = np.where(self.power * z > -1 + 1e-12, z, (-1 + 1e-12) / self.power)
        return np.asarray(inv_boxcox(z, self.power) - self.shift)
