"""What a formula can stand for (a number, a label or a list), and how one is turned into another."""

from lifeyears.compiler.lowering.builder import Builder
from lifeyears.diagnostics import Place, error, listing, suggest
from lifeyears.ir.dimensions import Dimension
from lifeyears.ir.graph import Fault, Node
from lifeyears.records import record


@record(eq=False)
class LabelValue:
    """A position among some labels. Labels in quotes belong to a dimension without a name."""

    position: Node
    dimension: Dimension

    @property
    def is_at_hand(self) -> bool:
        """Whether this is a dimension itself, as `over` needs."""
        return self.position.op == "index"


Value = Node | LabelValue | tuple["Value", ...]


def identity(value: Value) -> object:
    """A key that equal values share."""
    if isinstance(value, tuple):
        return tuple([identity(item) for item in value])
    return (value.position, value.dimension.name or value.dimension.labels) if isinstance(value, LabelValue) else value


def as_number(graph: Builder, value: Value, place: Place | None) -> Node:
    if isinstance(value, Node):
        return value
    if isinstance(value, tuple):
        raise error("wrong-type", "a list stands where a number should be", place, "Group with ( ), not [ ].")
    if value.dimension.numbers is None:
        name, first = value.dimension.name, value.dimension.labels[0]
        hint = f"Compare it, as in `{name} == '{first}'`." if name else "Leave the quotes out to use a name."
        raise error("wrong-type", "a label stands where a number should be", place, hint)
    return graph.apply("pick", value.position, detail=(value.dimension.numbers, None), place=place)


def find_label(dimension: Dimension, text: str, place: Place | None) -> int:
    position = dimension.find(text)
    if position is None:
        owner = f"a label of `{dimension.name}`" if dimension.name else "among the labels that this can be"
        raise error("unknown-label", f"`{text}` is not {owner}", place, suggest(text, dimension.labels))
    return position


def as_position(graph: Builder, value: Value, dimension: Dimension, table: str, place: Place | None) -> Node:
    """Where a label, or the band of a number, stands in a dimension."""
    if isinstance(value, LabelValue):
        if value.dimension.name == dimension.name:
            return value.position
        positions = _positions(value, dimension, place)
        if None not in positions or not (value.dimension.numbers and dimension.bands):
            _require_overlap(positions, value, dimension, place)
            fault = Fault("unknown-label", f"`{{0}}` is not a label of `{dimension.name}`", "", value.dimension.labels)
            return graph.apply("pick", value.position, detail=(positions, fault), place=place)
    number = as_number(graph, value, place)
    if dimension.bands is None:
        message = f"a number cannot pick from `{dimension.name}`, whose labels are not numbers or separate bands"
        hint = f"Quote one of {listing(dimension.labels)}."
        if all(any(map(str.isdigit, label)) for label in dimension.labels):
            hint += (
                " Or write them as bands of plain numbers, on the scale of the number that picks: `0-9999`, `20000+`,"
                " or `(5,10]` for over 5 and up to 10."
            )
        if dimension.totals:
            hint += f" Or keep only separate bands, with `where`: {next(iter(dimension.totals.values()))}."
        raise error("wrong-type", message, place, hint)
    return graph.apply("band", number, detail=(dimension.name, table), place=place)


def same_label(graph: Builder, left: LabelValue, right: LabelValue, place: Place | None) -> Node:
    if not left.dimension.name and (right.dimension.name or len(left.dimension) < len(right.dimension)):
        left, right = right, left
    if not left.dimension.name and len(left.dimension) == 1:
        left, right = joined(graph, left, right)
    positions = _positions(right, left.dimension, place)
    _require_overlap(positions, right, left.dimension, place)
    numbers = tuple(-1.0 if position is None else position for position in positions)
    return graph.apply("eq", left.position, graph.apply("pick", right.position, detail=(numbers, None)), place=place)


def joined(graph: Builder, first: LabelValue, second: LabelValue) -> tuple[LabelValue, LabelValue]:
    """Both as positions among the same labels."""
    for one, other in ((first, second), (second, first)):
        if one.dimension.name and set(other.dimension.labels) <= set(one.dimension.labels):
            common = one.dimension
            break
    else:
        common = Dimension("", tuple(dict.fromkeys(first.dimension.labels + second.dimension.labels)))
    first, second = [
        LabelValue(graph.apply("pick", label.position, detail=(_positions(label, common, None), None)), common)
        for label in (first, second)
    ]
    return first, second


def _positions(label: LabelValue, dimension: Dimension, place: Place | None) -> tuple[int | None, ...]:
    """A label in quotes must exist: a misspelt one would silently never match."""
    if label.dimension.name:
        return tuple(dimension.find(text) for text in label.dimension.labels)
    return tuple(find_label(dimension, text, place) for text in label.dimension.labels)


def _require_overlap(
    positions: tuple[int | None, ...], label: LabelValue, other: Dimension, place: Place | None
) -> None:
    if all(position is None for position in positions):
        message = f"`{label.dimension.name}` and `{other.name}` have no label in common"
        raise error("unknown-label", message, place, "Link them through a parameter with `label_of`.")
