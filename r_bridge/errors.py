"""R's conditions, as Python's."""


class RError(RuntimeError):
    """R stopped with an error, or ended before it answered."""


class RUnavailableError(RError):
    """R, or the way of reaching it that was asked for, is not on this machine."""


class RConvergenceError(RError):
    """The R package gave up its search, so it has no result to compare."""


class RWarning(UserWarning):
    """A warning that R raised."""
