"""Methods."""

from lifeyears.api.base import Compiled


class Deciding(Compiled):
    pass
