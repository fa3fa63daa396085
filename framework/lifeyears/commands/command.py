"""A command as its views see it: its options, its help, and the one way to run it."""

import importlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import fields, replace
from functools import cache, cached_property
from typing import Any

from lifeyears.commands import COMMANDS
from lifeyears.commands.options import Option, UsageError, View, misuse
from lifeyears.commands.requests import OnModel, OnModelOrResults, Request, RunsModels, Tabular
from lifeyears.diagnostics import Problem, listening, warn_of
from lifeyears.records import record
from lifeyears.report.findings import Finding
from lifeyears.runtime.job import Progress
from lifeyears.tables.files import guarding_inputs, results_together
from lifeyears.tables.table import Table
from lifeyears.tables.writer import byte_order_marks


@record
class Command:
    name: str
    function: Callable[[Any], Any]

    @cached_property
    def request_type(self) -> type[Request]:
        found: type[Request] = next(
            iter(inspect.signature(self.function, eval_str=True).parameters.values())
        ).annotation
        return found

    @cached_property
    def options(self) -> dict[str, Option]:
        """The model, the command's own, and then those that say what to run and where the table goes."""
        found = {one.name: one.metadata["option"] for one in fields(self.request_type) if "option" in one.metadata}
        shared = [name for kind in (RunsModels, Tabular) for name in kind.__annotations__ if name in found]
        shared = [name for name in [*shared, "allow"] if name in found and not found[name].positional]
        own = [name for name in found if name not in shared]
        return {name: found[name] for name in [*sorted(own, key=lambda name: name != "model"), *shared]}

    @property
    def description(self) -> str:
        """The docstring, up to the sections that speak of Python."""
        return inspect.cleandoc(self.function.__doc__ or "").partition("\n\nReturns:")[0]

    @property
    def is_method(self) -> bool:
        return issubclass(self.request_type, OnModel) and not self.request_type.terminal_only

    @property
    def is_function(self) -> bool:
        kind = self.request_type
        return not kind.terminal_only and (issubclass(kind, OnModelOrResults) or not issubclass(kind, OnModel))

    def flag(self, name: str) -> str:
        return self.options[name].flag or f"--{name.replace('_', '-')}"

    def request(self, view: View, given: Mapping[str, Any], progress: Progress | None = None) -> Request:
        """From the values that the user gave, as that view takes them."""
        values = {}
        for name, value in given.items():
            kind = self.options[name].kind
            try:
                values[name] = (kind.from_terminal if view == "terminal" else kind.from_python)(value)
            except UsageError as failure:
                failure.flag = failure.flag or self.flag(name)
                raise
        request = self.request_type(view=view, given=frozenset(given), progress=progress, **values)
        for name, value in values.items():
            least, most = self.options[name].kind.least, self.options[name].kind.most
            if (least is not None and value < least) or (most is not None and value > most):
                wanted = f"at least {least}" if most is None else f"from {least} to {most}"
                request.senseless(f"it should be {wanted}, not {value}", self.flag(name))
        if isinstance(request, OnModelOrResults):
            self._check_source(request)
        request.check()
        return request

    def _check_source(self, request: OnModelOrResults) -> None:
        if request.has_model == ("results" in request.given):
            raise misuse("give either MODEL or --results FILE")
        # These two are harmless without a model.
        needy = [name for name, one in self.options.items() if one.needs_model and name not in ("backend", "bom")]
        if not request.has_model and (
            given := [self.flag(name) for name in [*needy, "allow"] if name in request.given]
        ):
            raise misuse("this needs a MODEL, and not --results", ", ".join(given))

    @contextmanager
    def running(self, request: Request) -> Iterator[Any]:
        """Gives what the function returns. The files that it and the block write all appear, or none does, and none
        replaces a file that was read."""
        written = [getattr(request, name) for name, one in self.options.items() if one.kind.written]
        warnings: dict[Problem, None] = {}

        def once(problem: Problem) -> Problem | None:
            return None if problem in warnings else warnings.setdefault(problem) or problem

        with guarding_inputs(), byte_order_marks(getattr(request, "bom", False)), relaying(once):
            request.prepare()
            with results_together(*written):
                result = self.function(request)
                yield _completed(result, request, tuple(warnings))

    def __call__(self, request: Request) -> Any:
        with self.running(request) as result:
            return result


@cache
def command(name: str) -> Command:
    return Command(name, getattr(importlib.import_module(f"lifeyears.commands.{COMMANDS[name]}"), name))


@contextmanager
def relaying(change: Callable[[Problem], Problem | None]) -> Iterator[None]:
    """The warnings within go on as they arise, and so before any long work: each as `change` gives it, if at all."""
    outside = copy_context()

    def relay(problem: Problem) -> None:
        if changed := change(problem):
            outside.copy().run(warn_of, [changed])

    with listening(relay):
        yield


def _completed(result: Any, request: Request, warnings: tuple[Problem, ...]) -> Any:
    finding = Finding(result) if isinstance(result, Table) else result
    if not isinstance(finding, Finding):
        return result
    if isinstance(request, OnModel) and request.has_model:
        by = getattr(request, "by", None) or ()
        by = finding.by or ((by,) if isinstance(by, str) else tuple(by))
        finding = replace(finding, people=finding.people or request.job.people, by=by)
        finding = finding.with_titled_charts(request.job.model)
    return replace(finding, warnings=warnings)
