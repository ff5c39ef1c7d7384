"""The steps under the textbook model, which dense algebra and R reproduce: normal errors with no bounds."""

from functools import partial

import fhsc

fit = partial(fhsc.fit, indicator="real", likelihood="normal")
eblup = partial(fhsc.eblup, indicator="real", likelihood="normal")
