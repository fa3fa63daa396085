"""The values of a model that belong to a place, and how far overlays have replaced them."""

from collections.abc import Mapping

from lifeyears.diagnostics import Place
from lifeyears.records import record


@record
class Replacement:
    """How many of a value's cells are new. Cells that are zero or absent both before and after are not counted."""

    changed: int = 0
    cells: int = 1
    is_what_if: bool = False  # one figure for a whole table, or a formula of the values that were there
    place: Place | None = None

    @property
    def is_new_data(self) -> bool:
        """Changing a cell or a few is a what-if."""
        return not self.is_what_if and 2 * self.changed >= self.cells and self.changed >= min(2, self.cells)

    @property
    def is_complete(self) -> bool:
        """Two places may share a few figures by chance."""
        return 10 * self.changed >= 9 * self.cells


@record
class LocalGroup:
    """Values that go together. `members` compares each with the last version in which all were of `origin`."""

    members: Mapping[str, Replacement]
    origin: str


@record
class Local:
    """`origin` is the place of the model that named the groups. `unchanged` still hold some of its figures."""

    origin: str
    groups: Mapping[str, LocalGroup]
    keep: tuple[str, ...] = ()
    unchanged: tuple[str, ...] = ()

    @property
    def is_moved(self) -> bool:
        """Whether an overlay has replaced any of its values."""
        return any(name not in self.unchanged for group in self.groups.values() for name in group.members)
