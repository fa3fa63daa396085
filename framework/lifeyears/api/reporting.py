"""Methods."""

from lifeyears.api.base import Compiled


class Reporting(Compiled):
    pass
