"""Methods."""

from lifeyears.api.base import Compiled


class Exploring(Compiled):
    pass
