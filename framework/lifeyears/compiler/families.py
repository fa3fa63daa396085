"""The families of equations, as formulas in the linear predictor `xb`, the time `t` and the family's own terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Form:
    """One parameterisation. A regression has a `mean`. A survival curve has a `baseline` cumulative hazard that exp(xb)
    multiplies, or a whole `cumulative_hazard`; sympy derives a `hazard` that is not given."""

    names: tuple[str, ...]
    mean: str = ""
    baseline: str = ""
    cumulative_hazard: str = ""
    hazard: str = ""
    ancillary: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # each term's other printed names


_SHAPE = {"log_shape": ("ln_p", "lnp", "log(shape)")}
_SIGMA = {"log_sigma": ("lnsigma", "ln_sig", "log(sdlog)", "log(sigma)", "log(scale)")}
_SCALE = {"log_scale": ("log(scale)", "lngamma", "ln_gam")}
_W = "((log(t) - xb) / exp(log_sigma))"
_U = f"exp(q * {_W}) / q^2, 1 / q^2"
_GAMMA_SURVIVAL = f"if(q > 0, gamma_tail({_U}), gamma_cdf({_U}))"

FAMILIES: dict[str, tuple[Form, ...]] = {
    "linear": (Form(("identity",), mean="xb"),),
    "logit": (Form(("logit",), mean="1 / (1 + exp(-xb))"),),
    "probit": (Form(("probit",), mean="normal_cdf(xb)"),),
    "log": (Form(("log",), mean="exp(xb)"),),
    "exponential": (
        Form(("ph", "stata", "flexsurv"), baseline="t", hazard="exp(xb)"),
        Form(("aft", "stata_aft", "survreg"), cumulative_hazard="t * exp(-xb)", hazard="exp(-xb)"),
    ),
    "weibull": (
        Form(("ph", "stata", "flexsurv_ph"), baseline="t^exp(log_shape)", ancillary=_SHAPE),
        Form(("aft", "flexsurv", "stata_aft"), cumulative_hazard="(t * exp(-xb))^exp(log_shape)", ancillary=_SHAPE),
        Form(("survreg",), cumulative_hazard="(t * exp(-xb))^exp(-log_scale)", ancillary=_SCALE),
    ),
    "gompertz": (
        Form(
            ("ph", "stata", "flexsurv"),
            baseline="t * exprel(gamma * t)",
            hazard="exp(xb) * exp(gamma * t)",
            ancillary={"gamma": ("shape",)},
        ),
    ),
    "lognormal": (
        Form(("aft", "stata", "flexsurv", "survreg"), cumulative_hazard=f"-log(normal_cdf(-{_W}))", ancillary=_SIGMA),
    ),
    "loglogistic": (
        Form(("flexsurv",), cumulative_hazard="log1p((t * exp(-xb))^exp(log_shape))", ancillary=_SHAPE),
        Form(("stata", "survreg"), cumulative_hazard="log1p((t * exp(-xb))^exp(-log_scale))", ancillary=_SCALE),
    ),
    "gamma": (
        Form(("flexsurv",), cumulative_hazard="-log(gamma_tail(t * exp(xb), exp(log_shape)))", ancillary=_SHAPE),
    ),
    "generalised_gamma": (
        Form(
            ("prentice", "flexsurv", "stata"),
            cumulative_hazard=f"-log(if(abs(q) < 1e-5, normal_cdf(-{_W}), {_GAMMA_SURVIVAL}))",
            ancillary={**_SIGMA, "q": ("kappa",)},
        ),
    ),
}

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
