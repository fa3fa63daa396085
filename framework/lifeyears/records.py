"""`record`: a dataclass that never changes, and is quick to define.

Python compiles six methods for each frozen dataclass, which was a sixth of a small run. A record compiles `__init__`
alone, and it is the type checker that refuses a change.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform, overload

Class = TypeVar("Class", bound=type)


@overload
def record(cls: Class, /) -> Class: ...
@overload
def record(*, eq: bool = True, kw_only: bool = False, slots: bool = False) -> Callable[[Class], Class]: ...
@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def record(cls: Any = None, /, *, eq: bool = True, kw_only: bool = False, slots: bool = False) -> Any:
    """Without `eq`, a record equals only itself."""

    def define(cls: Any) -> Any:
        cls.__doc__ = cls.__doc__ or cls.__name__  # or `dataclass` would work out its signature
        cls = dataclass(cls, repr=False, eq=False, kw_only=kw_only, slots=slots)
        methods = {"__repr__": _written, **(_by_value(cls) if eq else {})}
        for name in methods.keys() - vars(cls).keys():
            setattr(cls, name, methods[name])
        return cls

    return define(cls) if cls else define


def _written(self: Any) -> str:
    values = [f"{one.name}={getattr(self, one.name)!r}" for one in fields(self) if one.repr]
    return f"{type(self).__qualname__}({', '.join(values)})"


def _by_value(cls: Any) -> dict[str, Callable[..., Any]]:
    key = attrgetter("__class__.__name__", *[one.name for one in fields(cls) if one.compare])
    return {
        "__eq__": lambda self, other: key(self) == key(other) if type(other) is type(self) else NotImplemented,
        "__hash__": lambda self: hash(key(self)),
    }
