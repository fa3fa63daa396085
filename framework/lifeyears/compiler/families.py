"""The families of equations, as formulas in the linear predictor `xb`, the time `t` and the family's own terms.

This is their one definition. Models run these formulas, `fit` maximises their likelihood, and the report typesets them.
"""

from collections.abc import Mapping
from dataclasses import field
from typing import Literal

from lifeyears.records import record

SPLINE, CUSTOM = "royston_parmar", "custom"
CURVE = "curve"  # one that is put together under `curves`


@record
class Form:
    """One parameterisation of a family. Each of its own terms may take any value, so a shape is held as its logarithm.

    Attributes:
        names: Its usual name, and then those of the programs that print it.
        mean: Of a regression.
        baseline: Of a survival curve, the cumulative hazard that exp(xb) multiplies.
        cumulative_hazard: Or the whole of it.
        hazard: A model derives it if it is not given. A fit needs either this or `log_density`.
        log_density: For a fit, in which `H` is the cumulative hazard.
        log_survival: For a fit, where -H is not smooth or exact enough to be differenced.
        ancillary: Its own terms, each with its other printed names.
    """

    names: tuple[str, ...]
    mean: str = ""
    baseline: str = ""
    cumulative_hazard: str = ""
    hazard: str = ""
    log_density: str = ""
    log_survival: str = ""
    ancillary: Mapping[str, tuple[str, ...]] = field(default_factory=dict)

    @property
    def whole_cumulative_hazard(self) -> str:
        return f"exp(xb) * ({self.baseline})" if self.baseline else self.cumulative_hazard


@record
class Family:
    """A link or a survival distribution.

    Attributes:
        label: What a report calls it.
        forms: Its parameterisations, of which a fit takes the first by default.
        one_maximum: When its likelihood is known to have one maximum at most, so that one search is enough.
        start: Where a fit starts its own terms, if not at 0.
        per_time: Those of its own terms that are per unit of time.
    """

    label: str
    forms: tuple[Form, ...]
    one_maximum: Literal["always", "without delayed entry", "unknown"] = "unknown"
    start: Mapping[str, float] = field(default_factory=dict)
    per_time: tuple[str, ...] = ()

    @property
    def is_survival(self) -> bool:
        return not self.forms[0].mean


_SHAPE = {"log_shape": ("ln_p", "lnp", "log(shape)")}
_SIGMA = {"log_sigma": ("lnsigma", "ln_sig", "log(sdlog)", "log(sigma)", "log(scale)")}
_SCALE = {"log_scale": ("log(scale)", "lngamma", "ln_gam")}
_LOG_ROOT_TWO_PI = "0.9189385332046727"


def _weibull_aft(names: tuple[str, ...], log_shape: str, ancillary: Mapping[str, tuple[str, ...]]) -> Form:
    power = f"(t * exp(-xb))^exp({log_shape})"
    log_density = f"{log_shape} - log(t) + log({power}) - H"
    return Form(names, cumulative_hazard=power, log_density=log_density, ancillary=ancillary)


def _loglogistic(names: tuple[str, ...], log_shape: str, ancillary: Mapping[str, tuple[str, ...]]) -> Form:
    odds = f"(t * exp(-xb))^exp({log_shape})"
    log_density = f"{log_shape} - log(t) + log({odds}) - 2 * H"
    return Form(names, cumulative_hazard=f"log1p({odds})", log_density=log_density, ancillary=ancillary)


_W = "((log(t) - xb) / exp(log_sigma))"


def _generalised_gamma() -> Form:
    """Its density is arranged around Stirling's series, since the usual form loses every digit as q nears 0. There
    the log forms are those of the log-normal limit, to first order in q."""
    arguments = f"exp(q * {_W}) / q^2, 1 / q^2"
    survival = f"if(q > 0, gamma_tail({arguments}), gamma_cdf({arguments}))"
    series = "q^2 / 12 - q^6 / 360 + q^10 / 1260 - q^14 / 1680"
    stirling = f"log_gamma(1 / q^2) - (1 / q^2 - 0.5) * log(1 / q^2) + 1 / q^2 - {_LOG_ROOT_TWO_PI}"
    kernel = f"if(abs(q) < 1e-5, {_W}^2 / 2 + q * {_W}^3 / 6, (expm1(q * {_W}) - q * {_W}) / q^2)"
    return Form(
        ("prentice", "flexsurv", "stata"),
        cumulative_hazard=f"-log(if(abs(q) < 1e-5, normal_cdf(-{_W}), {survival}))",
        log_survival=f"log(if(abs(q) < 1e-5, normal_cdf(-({_W} + q * ({_W}^2 + 2) / 6)), {survival}))",
        log_density=f"-log_sigma - log(t) - {_LOG_ROOT_TWO_PI} - if(abs(q) < 0.2, {series}, {stirling}) - {kernel}",
        ancillary={**_SIGMA, "q": ("kappa",)},
    )


FAMILIES: dict[str, Family] = {
    "linear": Family("linear", (Form(("identity",), mean="xb"),)),
    "logit": Family("logit", (Form(("logit",), mean="1 / (1 + exp(-xb))"),)),
    "probit": Family("probit", (Form(("probit",), mean="normal_cdf(xb)"),)),
    "log": Family("log link", (Form(("log",), mean="exp(xb)"),)),
    "exponential": Family(
        "exponential",
        (
            Form(("ph", "stata", "flexsurv"), baseline="t", hazard="exp(xb)"),
            Form(("aft", "stata_aft", "survreg"), cumulative_hazard="t * exp(-xb)", hazard="exp(-xb)"),
        ),
        one_maximum="always",
    ),
    "weibull": Family(
        "Weibull",
        (
            Form(
                ("ph", "stata", "flexsurv_ph"),
                baseline="t^exp(log_shape)",
                log_density="xb + log_shape + expm1(log_shape) * log(t) - H",
                ancillary=_SHAPE,
            ),
            _weibull_aft(("aft", "flexsurv", "stata_aft"), "log_shape", _SHAPE),
            _weibull_aft(("survreg",), "-log_scale", _SCALE),
        ),
        one_maximum="always",
    ),
    "gompertz": Family(
        "Gompertz",
        (
            Form(
                ("ph", "stata", "flexsurv"),
                baseline="t * exprel(gamma * t)",
                hazard="exp(xb) * exp(gamma * t)",
                ancillary={"gamma": ("shape",)},
            ),
        ),
        one_maximum="always",
        per_time=("gamma",),
    ),
    "lognormal": Family(
        "lognormal",
        (
            Form(
                ("aft", "stata", "flexsurv", "survreg"),
                cumulative_hazard=f"-log(normal_cdf(-{_W}))",
                log_density=f"-log_sigma - log(t) - {_LOG_ROOT_TWO_PI} - {_W}^2 / 2",
                ancillary=_SIGMA,
            ),
        ),
        one_maximum="without delayed entry",
    ),
    "loglogistic": Family(
        "loglogistic",
        (_loglogistic(("flexsurv",), "log_shape", _SHAPE), _loglogistic(("stata", "survreg"), "-log_scale", _SCALE)),
        one_maximum="without delayed entry",
    ),
    "gamma": Family(
        "gamma",
        (
            Form(
                ("flexsurv",),
                cumulative_hazard="-log(gamma_tail(t * exp(xb), exp(log_shape)))",
                log_density="exp(log_shape) * (log(t) + xb) - t * exp(xb) - log(t) - log_gamma(exp(log_shape))",
                ancillary=_SHAPE,
            ),
        ),
    ),
    "generalised_gamma": Family("generalised gamma", (_generalised_gamma(),), start={"q": 1.0}),
}

REGRESSION_FAMILIES = tuple(name for name, family in FAMILIES.items() if not family.is_survival)
SURVIVAL_FAMILIES = (*[name for name, family in FAMILIES.items() if family.is_survival], SPLINE)
# What a model's `family` may be. `schemas/generate.py` writes these into the schema.
FAMILY_NAMES = (*FAMILIES, SPLINE, CUSTOM)


def family_label(name: str) -> str:
    return FAMILIES[name].label if name in FAMILIES else {SPLINE: "Royston–Parmar"}.get(name, name)


# The cumulative hazard on each of Royston and Parmar's scales, from the spline `eta`.
SPLINE_SCALES = {"hazard": "exp({eta})", "odds": "log1p(exp({eta}))", "normal": "-log(normal_cdf(-({eta})))"}


def royston_parmar(knot_count: int) -> tuple[Form, ...]:
    """A natural cubic spline in log time, on the basis of flexsurv, with knots `knot1` to `knotN`."""
    low, high = "knot1", f"knot{knot_count}"
    eta = "xb + gamma1 * log(t)"
    for j in range(2, knot_count):
        share = f"({high} - knot{j}) / ({high} - {low})"
        cubes = [f"max(log(t) - {knot}, 0)^3" for knot in (f"knot{j}", low, high)]
        eta += f" + gamma{j} * ({cubes[0]} - {share} * {cubes[1]} - (1 - {share}) * {cubes[2]})"
    ancillary = {f"gamma{j}": (f"_rcs{j}",) for j in range(1, knot_count)}
    return tuple(
        Form((scale,), cumulative_hazard=formula.format(eta=eta), ancillary=ancillary)
        for scale, formula in SPLINE_SCALES.items()
    )


CURE = "logit_cure"
# The cumulative hazard of everyone, from `H`, that of the family.
CURE_MODELS = {
    "mixture": f"log1p(exp({CURE})) - log(exp({CURE}) + exp(-({{H}})))",
    "nonmixture": f"-log1p(exp(-{CURE})) * expm1(-({{H}}))",
}


def with_cure(form: Form, model: str) -> Form:
    """The form with a cured share, which is one more of its own terms."""
    whole = CURE_MODELS[model].format(H=f"min({form.whole_cumulative_hazard}, 700)")
    return Form(form.names, cumulative_hazard=whole, ancillary={**form.ancillary, CURE: ()})
