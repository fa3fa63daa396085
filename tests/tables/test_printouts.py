"""Programs' untouched output as an equation's coefficients. Expected values are the program's own, or closed forms."""

import math
from math import exp, log
from pathlib import Path

import pytest
from scipy import stats

from lifeyears.compiler.passes import compile_model
from support import csv_rows, write_model

PRINTED = Path(__file__).with_name("printouts")
R_TERMS, PYTHON_TERMS = "{age: 55, arm_drug: 1}", "{age: 55, drug: 1}"
KNOTS = "royston_parmar, knots: [-2.61282758, 0.82930267, 2.15853185]"
RELATIVE = "log, constant: false"


@pytest.fixture
def run(tmp_path, cli):
    def run(text, family, terms="{x: 1}", covariance=None, ok=True):
        for name, content in {"t.txt": text, "v.txt": covariance or ""}.items():
            (tmp_path / name).write_text(content, encoding="utf-8")
        is_curve = family.split(",")[0] not in ("linear", "log", "logit", "probit")
        matrix = ", covariance: {file: v.txt}" if covariance else ""
        model = write_model(
            tmp_path,
            f"equations: {{e: {{family: {family}, terms: {terms}, coefficients: {{file: t.txt}}{matrix}}}}}\n"
            f"formulas: {{s: {'e.survival(3)' if is_curve else 'e'}}}\noutcomes: [s]\n",
        )
        run.model = model
        printed = cli("run", model, "--format", "csv", expect=0 if ok else 1)
        return (float(csv_rows(printed.out)[-1]["s"]) if ok else None), " ".join(printed.err.split())

    return run


def saved(name):
    return (PRINTED / (name if "." in name[-4:] else f"{name}.txt")).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("name", "family", "terms", "right"),
    [
        ("flexsurv_exp", "exponential", R_TERMS, 0.618321),
        ("flexsurv_weibull", "weibull", R_TERMS, 0.661875),
        ("flexsurv_weibullPH", "weibull", R_TERMS, 0.661875),
        ("flexsurv_gompertz", "gompertz", R_TERMS, 0.668537),
        ("flexsurv_lnorm", "lognormal", R_TERMS, 0.618134),
        ("flexsurv_llogis", "loglogistic", R_TERMS, 0.629290),
        ("flexsurv_gamma", "gamma", R_TERMS, 0.651913),
        ("flexsurv_gengamma", "generalised_gamma", R_TERMS, 0.647796),
        ("flexsurv_shape", "weibull", R_TERMS, 0.655998),
        ("flexsurv_alone", "gompertz", "{}", 0.575717),
        ("flexsurv_spline", KNOTS, R_TERMS, 0.634491),
        ("survreg_weibull", "weibull", R_TERMS, 0.661875),
        ("survreg_weibull", "weibull, parameterisation: aft", R_TERMS, 0.661875),
        ("survreg_print_weibull", "weibull", R_TERMS, 0.661875),
        ("survreg_print_exponential", "exponential", R_TERMS, 0.618321),
        ("survreg_loglogistic", "loglogistic", R_TERMS, 0.629290),
        ("survreg_rayleigh", "weibull", R_TERMS, 0.745541),
        ("glm_logit", "logit", R_TERMS, 0.539664),
        ("glm_print", "logit", R_TERMS, 0.539664),
        ("glm_probit", "probit", R_TERMS, 0.539034),
        ("glm_poisson", "log", R_TERMS, 1.663236),
        ("lm", "linear", R_TERMS, 3.371507),
        ("coxph", RELATIVE, R_TERMS, 0.971676),
        ("coxph_print", RELATIVE, R_TERMS, 0.971676),
        ("lifelines_WeibullAFT", "weibull", PYTHON_TERMS, 0.661876),
        ("lifelines_WeibullAFT.csv", "weibull, parameterisation: survreg", PYTHON_TERMS, 0.661876),
        ("lifelines_LogNormalAFT", "lognormal", PYTHON_TERMS, 0.620165),
        ("lifelines_LogLogisticAFT", "loglogistic", PYTHON_TERMS, 0.629223),
        ("lifelines_CoxPH", RELATIVE, PYTHON_TERMS, 0.971676),
        ("lifelines_Weibull", "weibull", "{}", 0.571410),
        ("lifelines_Weibull.csv", "weibull", "{}", 0.571410),
        ("lifelines_Exponential", "exponential", "{}", 0.534740),
        ("lifelines_LogNormal", "lognormal", "{}", 0.529811),
        ("lifelines_LogLogistic", "loglogistic", "{}", 0.540993),
        ("lifelines_GeneralizedGamma", "generalised_gamma", "{}", 0.552665),
    ],
)
def test_a_printout_predicts_what_its_program_does(run, name, family, terms, right):
    assert run(saved(name), family, terms) == (pytest.approx(right, rel=1e-3), "")


def test_a_report_s_prefixes_and_windows_line_ends_change_nothing(run):
    text = "".join(f"#> {line}\r\n" for line in saved("flexsurv_shape").splitlines())
    assert run(text, "weibull", R_TERMS) == (pytest.approx(0.655998, rel=1e-3), "")


RULE, CROSS = "-" * 78, "-" * 13 + "+" + "-" * 64


def row(term, b, se=0.1, ratio=False, tested=True):
    shown = exp if ratio else float
    test = f"{b / se:8.2f}   0.000" if tested else ""
    ends = "".join(f"{shown(b + z * se):12.7g}" for z in (-1.959964, 1.959964))
    return f"{term:>12} | {shown(b):10.7g} {se * (exp(b) if ratio else 1):10.7g} {test:16}{ends}"


def stata(above, heading, *rows, outcome="_t", below=""):
    header = f"{outcome:>12} | {heading:11}  Std. err.      z    P>|z|     [95% conf. interval]"
    return "\n".join([above, "", RULE, header, CROSS, *rows, RULE, below])


def main(ratio=False):
    return row("x", 0.3, ratio=ratio), row("_cons", 1.2, ratio=ratio)


def own(name, derived):
    return CROSS, row(name, -0.2), CROSS, row(derived, -0.2, ratio=True, tested=False)


SIGMA = exp(-0.2)
WEIBULL_AFT = stats.weibull_min(SIGMA, scale=exp(1.5)).sf(3)
GENERALISED = stats.gamma(4).sf(4 * exp(0.5 * (log(3) - 1.5) / SIGMA))
FACTOR = ("         arm |", "    placebo  |          0  (base)", row("drug ", 0.3), "             |", row("_cons", 1.2))
ANCILLARY = ("_t           |", *main(), CROSS, "ln_p         |", row("z", 0.1), row("_cons", -0.3))
LOG = ". streg x, dist(weibull) ///\n>   time\n\nIteration 0:   log likelihood = -60.6\n"
EXPOSURE = *main(True), "   ln(years) |          1  (exposure)"
SAS = """\
                       The LIFEREG Procedure

                         Model Information
          Dependent Variable           Log(years)
          Name of Distribution         {}

           Analysis of Maximum Likelihood Parameter Estimates

                             Standard   95% Confidence     Chi-
  Parameter      DF Estimate    Error       Limits       Square Pr > ChiSq

  Intercept       1   1.2000   0.1000   1.0040   1.3960  144.00     <.0001
  x          1    1   0.3000   0.1000   0.1040   0.4960    9.00     0.0027
  x          2    0   0.0000    .        .        .         .        .
"""
SCALE = "  Scale           1   0.8187   0.0819   0.6730   0.9960\n"
FIXED = (
    "  Scale           0   1.0000   0.0000   1.0000   1.0000\n  Weibull Shape   0   1.0000   0.0000   1.0000   1.0000\n"
)
LOGISTIC = """\
                  The LOGISTIC Procedure
     Model                         binary logit
                Probability modeled is died=1.

           Analysis of Maximum Likelihood Estimates

                             Standard          Wald
Parameter    DF    Estimate       Error    Chi-Square    Pr > ChiSq

Intercept     1      1.2000      0.1000      144.0000        <.0001
x             1      0.3000      0.1000        9.0000        0.0027

                    Odds Ratio Estimates
x             1.350       1.110       1.642
"""
GENMOD = """\
The GENMOD Procedure
Distribution\tGamma
Link Function\tLog
Parameter\tDF\tEstimate\tStandard Error\tWald 95% Confidence Limits\tWald Chi-Square\tPr > ChiSq
Intercept\t1\t1.2000\t0.1000\t1.0040\t1.3960\t144.00\t<.0001
x\t1\t0.3000\t0.1000\t0.1040\t0.4960\t9.00\t0.0027
Scale\t1\t2.0000\t0.2000\t1.6440\t2.4330
"""
PHREG = """\
                  Parameter    Standard                              Hazard
Parameter   DF     Estimate       Error   Chi-Square   Pr > ChiSq     Ratio   Label

x            1      0.30000     0.10000       9.0000       0.0027     1.350   Dose 2.5 mg
"""
RES = '"","est","L95%","U95%","se"\n'
RES_T = RES + '"shape",-0.2,-0.396,-0.004,0.1\n"scale",1.5,1.304001,1.695999,0.1\n'
RES += '"shape",0.8187308,0.6730091,0.9960044,0.08187\n"scale",4.481689,3.684017,5.452076,0.4482\n'


@pytest.mark.parametrize(
    ("text", "family", "terms", "right"),
    [
        (stata(LOG, "Coefficient", *main(), *own("/ln_p", "p")), "weibull", "{x: 1}", WEIBULL_AFT),
        (stata("", "Time ratio", *main(True), *own("/ln_p", "p")), "weibull", "{x: 1}", WEIBULL_AFT),
        (stata(LOG, "Coef.", *FACTOR, *own("/ln_p", "p")), "weibull", "{arm_drug: 1}", WEIBULL_AFT),
        (stata("Weibull AFT regression", "Coef.", *ANCILLARY), "weibull", "{x: 1, z: 1}", WEIBULL_AFT),
        (stata(". streg x, d(e) nohr", "Coef.", *main()), "exponential", "{x: -10}", exp(-3 * exp(-1.8))),
        (stata("Exponential AFT regression", "Coef.", *main()), "exponential", "{x: 1}", exp(-3 / exp(1.5))),
        (
            stata("", "Coef.", *main(), *own("/ln_gam", "gamma")),
            "loglogistic",
            "{x: 1}",
            1 / (1 + (3 / exp(1.5)) ** (1 / SIGMA)),
        ),
        (
            stata("", "Coef.", *main(), *own("/lnsigma", "sigma")),
            "lognormal",
            "{x: 1}",
            stats.norm.sf((log(3) - 1.5) / SIGMA),
        ),
        (
            stata("", "Coef.", *main(), row("/kappa", 0.5), *own("/lnsigma", "sigma")),
            "generalised_gamma",
            "{x: 1}",
            GENERALISED,
        ),
        (stata("Poisson regression", "IRR", *EXPOSURE, outcome="n"), "log", "{x: 1, ln(years): log(2)}", 2 * exp(1.5)),
        (stata("", "IRR", *main(True), *own("/lnalpha", "alpha"), outcome="n"), "log", "{x: 1}", exp(1.5)),
        (
            stata("", "Odds ratio", row("1.female", 0.3, ratio=True), main(True)[1]),
            "logit",
            "{female: 1}",
            1 / (1 + exp(-1.5)),
        ),
        (stata(". regress y", "Coef.", row("total_chol~l", 0.3), main()[1]), "linear", "{total_cholesterol: 1}", 1.5),
        (stata("Cox regression with no ties", "Haz. ratio", main(True)[0]), RELATIVE, "{x: 1}", exp(0.3)),
        (SAS.format("Weibull") + SCALE, "weibull", "{x_1: 1}", stats.weibull_min(1 / SIGMA, scale=exp(1.5)).sf(3)),
        (SAS.format("Exponential") + FIXED, "exponential", "{x_1: 1}", exp(-3 / exp(1.5))),
        (
            SAS.format("LLogistic") + SCALE,
            "loglogistic, parameterisation: flexsurv",
            "{x_1: 1}",
            stats.fisk(1 / SIGMA, scale=exp(1.5)).sf(3),
        ),
        (
            SAS.format("Gamma") + SCALE + "  Shape  1  0.5000  0.1000  0.3040  0.6960\n",
            "generalised_gamma",
            "{x_1: 1}",
            GENERALISED,
        ),
        (LOGISTIC, "logit", "{x: 1}", 1 / (1 + exp(-1.5))),
        (
            LOGISTIC.replace("\nx ", f"\n\fThe SAS System 2\n\n{LOGISTIC.splitlines()[7]}\n\nx ", 1),
            "logit",
            "{x: 1}",
            1 / (1 + exp(-1.5)),
        ),
        ('"","x"\n"(Intercept)",1.2\n"x",0.3\n', "linear", "{x: 1}", 1.5),
        (GENMOD, "log", "{x: 1}", exp(1.5)),
        (PHREG, RELATIVE, "{x: 1}", exp(0.3)),
        (RES, "weibull, parameterisation: flexsurv", "{}", WEIBULL_AFT),
        (RES_T, "weibull, parameterisation: flexsurv", "{}", WEIBULL_AFT),
        (
            "term,estimate\nconstant,1.5\nlog_shape,-0.3\nlog_shape:z,0.1",
            "weibull, parameterisation: aft",
            "{z: 1}",
            WEIBULL_AFT,
        ),
    ],
    ids=lambda value: value[:24].strip() if isinstance(value, str) else "",
)
def test_other_printouts_give_their_closed_form(run, text, family, terms, right):
    assert run(text, family, terms) == (pytest.approx(right, rel=1e-4), "")


SPLINE = "xb           |", row("_rcs1", 1.1), row("_rcs2", 0), row("_cons", -1)


@pytest.mark.parametrize(
    ("text", "family", "says"),
    [
        (saved("flexsurv_weibullPH"), "weibull, parameterisation: flexsurv", "parameterisation: flexsurv_ph"),
        (saved("flexsurv_llogis"), "weibull, parameterisation: flexsurv", "family: loglogistic"),
        (saved("flexsurv_gamma"), "gompertz", "family: gamma"),
        (saved("flexsurv_gamma").replace('"gamma"', "dists[i]"), "gompertz", "family: gamma"),
        (saved("flexsurv_gengamma.orig"), "generalised_gamma", "No family is that model"),
        (saved("flexsurv_spline"), f"{KNOTS}, parameterisation: hazard", "parameterisation: odds"),
        (saved("flexsurv_spline"), "royston_parmar, knots: [0, 1]", "all of the fit's `knots`"),
        (saved("survreg_weibull"), "weibull, parameterisation: flexsurv", "parameterisation: survreg"),
        (saved("survreg_weibull"), "lognormal", "family: weibull"),
        (saved("survreg_strata"), "weibull", "each stratum"),
        (saved("glm_probit"), "logit", "family: probit"),
        (saved("coxph"), "weibull, parameterisation: ph", "no baseline hazard"),
        (saved("lifelines_Exponential"), "exponential, parameterisation: ph", "parameterisation: aft"),
        (saved("lm") + saved("flexsurv_exp"), "linear", "a second table"),
        (stata(LOG, "Coef.", *main(), *own("/ln_p", "p")), "weibull, parameterisation: stata", "stata_aft"),
        (stata("", "Coef.", *main(), *own("/ln_p", "p")), "weibull", "`parameterisation` is needed"),
        (stata("", "Haz. ratio", *main(True)), "exponential, parameterisation: aft", "hazard ratios"),
        (stata(LOG, "Coef.", *main(), *own("/ln_p", "p"), row("/lntheta", 1)), "weibull", "frailty"),
        (stata(". stpm2, df(2) scale(hazard)", "Coef.", *SPLINE), KNOTS, "orthogonalised"),
        (stata("", "Haz. Ratio", main(True)[0], *own("/ln_p", "p")), "weibull", "`nohr`"),
        (saved("coxph"), "log", "`constant: false`"),
        (SAS.format("Lognormal") + SCALE, "loglogistic", "family: lognormal"),
        ("term,estimate\nconstant,1\nx,1\nscale,0.7", "weibull, parameterisation: survreg", "Do not just rename"),
        (
            "term,estimate\nconstant,1\nx,1\nLog(scale),0.7",
            "weibull, parameterisation: aft",
            "another parameterisation",
        ),
    ],
    ids=lambda value: value[:24].strip(),
)
def test_a_declaration_that_contradicts_its_printout_is_refused(run, text, family, says):
    assert says in run(text, family, ok=False)[1]


def test_an_unreadable_printout_is_the_only_error(run):
    said = run("", "weibull", ok=False)[1]
    assert "empty" in said
    assert "parameterisation" not in said


@pytest.mark.parametrize(
    ("text", "family", "terms", "says"),
    [
        (saved("glm_logit"), "linear", R_TERMS, "family: logit"),
        (saved("lifelines_rounded"), "weibull", PYTHON_TERMS, "decimals=6"),
        (LOGISTIC.replace("died=1", "died=0"), "logit", "{x: 1}", "looks like no event"),
        (LOGISTIC.replace("x             1", "x     yes     1", 1), "logit", "{x_yes: 1}", "as -1"),
        (stata("", "Coef.", *SPLINE), KNOTS, "{}", "orthogonalises"),
        ("term,HR\nconstant,4\nx,0.5", "exponential, parameterisation: aft", "{x: 1}", "headed `HR`"),
        ("term,HR\nconstant,0.1\ngamma,0.05", "gompertz", "{}", "logged once more"),
        (saved("coxph"), "exponential, constant: false", R_TERMS, "baseline hazard to be 1"),
        ("term,HR\nconstant,0.1\nln_p,0.5", "weibull, parameterisation: ph", "{}", "logged once more"),
    ],
    ids=lambda value: value[:24].strip(),
)
def test_a_doubt_is_a_warning(run, text, family, terms, says):
    assert says in run(text, family, terms)[1]


def test_plain_stpm2_splines_take_their_scale_from_the_command(run):
    text = stata(". stpm2, df(2) scale(odds) noorthog", "Coef.", *SPLINE)
    assert run(text, KNOTS, "{}") == (pytest.approx(1 / (1 + exp(-1 + 1.1 * log(3)))), "")


E_V = """
. matrix list e(V)

symmetric e(V)[4,4]
                 _t:        _t:        _t:
                 1b.         2.
                arm        arm      _cons
_t:1b.arm         0
 _t:2.arm         0        .01
 _t:_cons         0      -.002        .01
   /:ln_p         0       .001       .003

                  /:

               ln_p
   /:ln_p       .01
"""
VCE = """\
Covariance matrix of coefficients of weibull model

             | _t                     | ln_p
        e(V) |          x       _cons |          z       _cons
-------------+------------------------+------------------------
_t           |                        |
           x |        .01             |
       _cons |      -.002         .01 |
-------------+------------------------+------------------------
ln_p         |                        |
           z |          0        .001 |        .01
       _cons |          0        .003 |      -.004         .01
"""
COVB = """
                Estimated Covariance Matrix

                Intercept           x1        Scale

Intercept        0.010000    -0.002000     0.002456
x1              -0.002000     0.010000     0.000819
Scale            0.002456     0.000819     0.006703
"""
WITH_E_V = stata(LOG, "Coef.", *FACTOR, *own("/ln_p", "p"), below=E_V)
WITH_COVB = SAS.format("Weibull") + SCALE + COVB


@pytest.mark.parametrize(
    ("text", "matrix", "family", "terms", "right"),
    [
        (WITH_E_V, WITH_E_V, "weibull", "{arm_drug: 1}", 0.003),
        (WITH_E_V, E_V, "weibull", "{arm_placebo: 0, arm_drug: 1}", 0.003),
        (stata(LOG, "Coef.", *ANCILLARY), VCE, "weibull", "{x: 1, z: 1}", 0.003),
        (WITH_COVB, WITH_COVB, "weibull", "{x_1: 1}", 0.003),
        (WITH_COVB, COVB, "weibull, parameterisation: aft", "{x_1: 1}", -0.003),
        (saved("flexsurv_shape"), saved("flexsurv_shape_vcov"), "weibull", R_TERMS, 0.001227006),
        (saved("flexsurv_spline"), saved("flexsurv_spline_vcov"), KNOTS, R_TERMS, 0.019050065),
        # The same fit by lifelines gives -0.000268 for the shape.
        (saved("flexsurv_weibull"), saved("flexsurv_weibull_vcov"), "weibull", R_TERMS, -0.000268),
        (saved("survreg_print_weibull"), saved("survreg_weibull_vcov"), "weibull", R_TERMS, 0.000268),
        (saved("survreg_weibull"), saved("survreg_weibull_vcov"), "weibull, parameterisation: aft", R_TERMS, -0.000268),
        (saved("lifelines_WeibullAFT"), saved("lifelines_WeibullAFT_vcov"), "weibull", PYTHON_TERMS, -0.000268),
        (saved("lifelines_WeibullAFT.csv"), saved("lifelines_WeibullAFT_vcov.csv"), "weibull", PYTHON_TERMS, -0.000268),
        (saved("lifelines_Weibull"), saved("lifelines_Weibull_vcov"), "weibull", "{}", -0.000848 / 4.60425 / 1.35502),
    ],
    ids=lambda value: value[:24].strip() if isinstance(value, str) else "",
)
def test_a_program_s_covariances_are_brought_to_the_scale_of_the_terms(run, text, matrix, family, terms, right):
    """`right` is the covariance of the constant and the family's first own term."""
    assert run(text, family, terms, matrix)[1] == ""
    model = compile_model(run.model)
    equation, labels = model.equations["e"], model.dimensions["e.term"].labels
    found = equation.covariance.values[labels.index("constant"), labels.index(equation.ancillary[0])]
    assert found == pytest.approx(right, rel=0.01)


@pytest.mark.parametrize(
    ("call", "family", "words", "right"),
    [
        ("glm(formula = y ~ age + offset(log(py)), family = poisson)", "log", "an offset", math.exp(-1.8)),
        ("glm(formula = y ~ age, family = poisson, offset = log(py))", "log", "an offset", math.exp(-1.8)),
        ("lm(formula = log(cost) ~ age)", "linear", "response was transformed", -1.8),
    ],
)
def test_what_only_the_call_shows_is_said(tmp_path, cli, call, family, words, right):
    (tmp_path / "fit.txt").write_text(f"Call:\n{call}\n\nCoefficients:\n(Intercept)   age\n       -3.0  0.02\n")
    equation = f"{{family: {family}, terms: {{age: 60}}, coefficients: {{file: fit.txt}}}}"
    (tmp_path / "model.yaml").write_text(f"format: 1\nequations: {{y: {equation}}}\noutcomes: [y]\n")
    done = cli("run", tmp_path / "model.yaml", "--format", "csv")
    assert words in done.err
    assert float(done.out.split(",")[-1]) == pytest.approx(right)


@pytest.mark.parametrize("figure", ["<1", "inf"])
def test_a_scale_that_is_no_figure(run, figure):
    text = f"         coef  se(coef)  coef lower 95%  coef upper 95%\nlambda_  {figure}  0.3  4.2  5.4\n"
    assert f"`{figure}` is not an estimate" in run(text, "exponential", "{}", ok=False)[1]


@pytest.mark.parametrize("header", ["  coef  exp(coef)  se(coef)z  p", "  coef  exp(coef)  se(coef)z  p \\"])
def test_a_header_whose_names_have_run_together(run, header):
    assert "t.txt" in run(f"{header}\nx  0.1  1.1  0.05  0.04\n", RELATIVE, ok=False)[1]


@pytest.mark.parametrize(
    ("row", "matrix", "said"),
    [
        ("x,0.1,1e308,0.3", None, "runs backwards"),
        ("x,0.1,,", "term,constant,x\nconstant,1e308,\nx,1e308,1e308\n", "is too large"),
        ("x,0.1,,", "term,constant,x\nconstant,1e-320,\nx,1,1e-320\n", "far from a covariance matrix"),
    ],
)
def test_figures_that_would_overflow(run, row, matrix, said):
    table = f"term,estimate,lower,upper\nconstant,1,,\n{row}\n"
    assert said in run(table, "linear", covariance=matrix, ok=not matrix)[1]
