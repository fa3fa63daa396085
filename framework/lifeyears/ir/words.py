"""What a model's names are called for readers, and what they should see first. None of it changes a result."""

from collections.abc import Mapping
from dataclasses import field
from typing import Literal

from lifeyears.records import record

# Inputs, parameters, formulas, equations, curves and dimensions share one namespace, and are all `value`.
Kind = Literal["value", "state", "event", "strategy", "scenario", "outcome", "category", "cause"]


@record
class OutcomeWords:
    shown_as: str = ""  # percent, money, duration or number
    better: str = ""  # higher or lower
    description: str = ""


@record
class Words:
    titles: Mapping[tuple[Kind, str], str] = field(default_factory=dict)
    labels: Mapping[tuple[str, str], str] = field(default_factory=dict)  # by dimension and label
    outcomes: Mapping[str, OutcomeWords] = field(default_factory=dict)
    headline: tuple[str, ...] = ()
    main_inputs: tuple[str, ...] = ()
    choices: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by input, named values
    yes_no: tuple[str, ...] = ()  # inputs that are 1 for yes and 0 for no
    # Whether the model gives titles itself, beyond those that come with a bundled library.
    are_own: bool = False
