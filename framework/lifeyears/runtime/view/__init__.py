"""A read-only view of a job's graph, for what must show how a result comes about and not only the result.

`View(job)` gives a `ScopeView` for a strategy, in which formulas become nodes, and the `ArmView`s of its cohort. It
gives any node's value for one person. `spreadsheet.translate(job, ...)` gives the graph as cell formulas. Nothing here
changes a job or a result, and callers know neither how a model is lowered nor which back end runs it.
"""

from lifeyears.runtime.view.graph import ArmView, Exit, LabelValue, Payoff, ScopeView, Value, View

__all__ = ["ArmView", "Exit", "LabelValue", "Payoff", "ScopeView", "Value", "View"]
