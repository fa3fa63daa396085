"""Methods."""

from lifeyears.api.base import Compiled


class Populations(Compiled):
    pass
