"""Methods."""

from lifeyears.api.base import Compiled


class Fitting(Compiled):
    pass
