"""Methods."""

from lifeyears.api.base import Compiled


class Reviewing(Compiled):
    pass
