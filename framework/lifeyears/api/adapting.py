"""Methods."""

from lifeyears.api.base import Compiled


class Adapting(Compiled):
    pass
