"""The values that each kind of indicator can take."""

import math

RANGES = {"proportion": (0.0, 1.0), "positive": (0.0, math.inf), "real": (-math.inf, math.inf)}
