"""The commands that check a model and run it."""

from lifeyears.analysis import results
from lifeyears.analysis.splits import axis_of
from lifeyears.commands.options import MODEL, NAMES, SWITCH, TEXT, option
from lifeyears.commands.requests import MODEL_HELP, OnModel, ReadsModels, Tabular
from lifeyears.records import record
from lifeyears.report.findings import Finding, trace_finding
from lifeyears.report.titles import names_and_titles
from lifeyears.runtime.evaluation import CATEGORY, STATE
from lifeyears.tables.table import Table


@record(kw_only=True)
class Check(ReadsModels):
    terminal_only = True  # In Python, `load` does this.

    model: str = option(MODEL, MODEL_HELP, positional=True)
    names: bool = option(SWITCH, "List the names to type, beside their titles.", False)


def check(request: Check) -> str:
    """Report every error in a model, without running it."""
    model = request.compile(request.model)
    counts = {
        "inputs": model.inputs,
        "parameters": [name for name in model.parameters if "." not in name],
        "equations": model.equations,
        "states": model.cohort.states if model.cohort else (),
        "strategies": model.strategies,
        "checks": model.checks,
    }
    verdict = f"No errors ({', '.join(f'{name}: {len(items)}' for name, items in counts.items() if items)})."
    return "\n".join([verdict, *(names_and_titles(model) if request.names else ())])


@record(kw_only=True)
class Run(OnModel, Tabular):
    mean: bool = option(SWITCH, "Give the mean over people, by their `weight` column.", False)
    by: tuple[str, ...] = option(
        NAMES, "Give means within these groups of people, and split rewards by state, category, year or cycle.", ()
    )

    def print(self, finding: Finding) -> None:
        from lifeyears.report.terminal import print_outcomes

        table, comparator = finding.table, next(iter(self.job.model.strategies))
        if any(axes := [axis_of(self.job, word) for word in self.by]):
            from lifeyears.report.parts import print_parts

            print_parts(table, comparator, disaggregated=set(axes) <= {STATE, CATEGORY})
        else:
            print_outcomes(table, comparator)


def run(request: Run) -> Table:
    """Give each strategy's outcomes, for one person or for many.

    Returns:
        A row for each person or group, strategy and part, with a column for each outcome.

    Raises:
        LifeyearsError: A setting or a person cannot be used, a value is out of its range, or the model fails.
    """
    return results.run(request.job, mean=request.mean, by=request.by)


@record(kw_only=True)
class Show(OnModel, Tabular):
    name: str = option(TEXT, "An input, a parameter, a formula or an outcome.", positional=True)
    by: tuple[str, ...] | None = option(NAMES, "Sum over the other dimensions.", None, metavar="DIM,DIM")


def show(request: Show) -> Table:
    """Give any named value, over its dimensions.

    Returns:
        A row for each person, strategy and cell, with a column for each dimension and one for the value.

    Raises:
        LifeyearsError: The model has no such name, or it does not vary over a dimension of `by`.
    """
    return results.show(request.job, request.name, request.by)


@record(kw_only=True)
class Trace(OnModel, Tabular):
    pass


def trace(request: Trace) -> Finding:
    """Give the cohort by cycle and state, with what it earns there.

    Returns:
        A row for each strategy, cycle and state, as a mean over people: the share `present` at the cycle's end, and
        each reward earned in the cycle.

    Raises:
        LifeyearsError: The model has no cohort, or it fails.
    """
    return trace_finding(results.trace(request.job))
