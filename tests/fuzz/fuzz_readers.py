"""Fuzzes the readers in `SEEDS`: any bytes must give a result or a clear error. It needs atheris, and is run by hand:

python tests/fuzz/fuzz_readers.py FOLDER -max_total_time=7800 -max_len=8000 -timeout=60

The readers share the time equally; READERS=targets,draws in the environment chooses some. It goes on after a fault.
Each distinct fault is kept in FOLDER/faults with its input, and FOLDER/tally.txt has each reader's inputs and CPU time.
"""

import os
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import atheris
import numpy as np

GUIDING = [
    "data.printouts",
    "data.national",
    "compiler.reading.printouts",
    "compiler.reading.kaplan_meier",
    "compiler.reading.draws",
    "fitting.digitised",
    "review.standards.rules",
    "analysis.calibration.targets",
    "report.workbook.readback",
    "analysis.cea.results_file",
    "data.life_tables",
    "data.labels",
    "data.coefficients",
    "spec.fill_in",
    "ir.bands",
    "commands.projection",
    "commands.rates",
]
# atheris includes whole packages only, and the rest would slow it without guiding it.
PACKAGE = Path(__file__).parents[2] / "framework/lifeyears"
MODULES = [".".join(path.relative_to(PACKAGE).with_suffix("").parts) for path in PACKAGE.rglob("*.py")]
OTHERS = [f"lifeyears.{name}".removesuffix(".__init__") for name in MODULES if not name.startswith(tuple(GUIDING))]
with atheris.instrument_imports(include=["lifeyears"], exclude=OTHERS):
    import lifeyears
    import lifeyears.data.printouts.reader
    from lifeyears.analysis.calibration.targets import read_targets
    from lifeyears.analysis.cea.results_file import read_results
    from lifeyears.commands.projection import TREND, YEARS
    from lifeyears.commands.rates import CAUSES, columns_in
    from lifeyears.compiler.passes import compile_model
    from lifeyears.data.life_tables import Selection, read_life_table
    from lifeyears.data.national.ages import read_bands
    from lifeyears.data.national.query import Query, read_period
    from lifeyears.data.national.reader import read_rates
    from lifeyears.fitting.digitised import read_figure
    from lifeyears.fitting.reconstruction import rebuild
    from lifeyears.ir.dimensions import Dimension
    from lifeyears.report.workbook.fill_in import write_fill_in
    from lifeyears.report.workbook.readback import read_back
    from lifeyears.review.standards.rules import bundled_standards, read_standard
    from lifeyears.runtime.job import make_job
    from lifeyears.tables.totals import find_totals

TESTS = Path(__file__).parents[1]
SCRATCH = tempfile.TemporaryDirectory()
FILE, OTHER, MODEL, WORKBOOK = (Path(SCRATCH.name, name) for name in ("a.txt", "b.csv", "model.yaml", "book.xlsx"))
SMALL = compile_model(str(TESTS / "frozen/posterior/model.yaml"))
JOB = make_job(SMALL, backend="numpy")
BASE = MODEL.with_name("base.yaml")
BASE.write_text(
    """
format: 1
dimensions: {age: [40-59, 60+], sex: [men, women]}
inputs: {sex: men}
parameters:
  people: {by: [age], values: [400, 300], other_bands: sum}
  risk: {by: [age], values: [0.1, 0.2], other_bands: repeat}
  tax: {value: 20, unit: "%"}
formulas: {x: "sum(people * risk, over = age) * tax"}
outcomes: [x]
local: {place: North, groups: {counts: [people, sex], risks: [risk, tax]}}
""",
    encoding="utf-8",
)


def parts_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


write_fill_in(compile_model(str(BASE)), WORKBOOK)
FORM = parts_of(WORKBOOK)
lifeyears.load(TESTS / "frozen/posterior/model.yaml").export(WORKBOOK)
PARTS = parts_of(WORKBOOK)
WORDS = "|0|-1|1|2|0.5|1e308|1e-320|1e999|99999999999999999999|nan|inf|NA|.|-|50%|²|٣|<1|85+|5-4|2019|Total|[]|{}"


def loaded(text, data):
    FILE.write_bytes(data)
    MODEL.write_text(f"format: 1\n{text}\noutcomes: [x]", encoding="utf-8")
    return lifeyears.load(MODEL)


def printouts(data):
    """Declares the family and the terms that the errors ask for, as a user would."""
    family, terms = "weibull", {}
    for tries_left in (2, 1, 0):
        equation = f"{{family: {family}, terms: {terms}, coefficients: {{file: a.txt}}}}"
        try:
            loaded(f"equations: {{e: {equation}}}\nformulas: {{x: 1}}", data)
        except lifeyears.LifeyearsError as failure:
            asked = re.findall(r"(?:Write|With) `family: (\w+)`", str(failure))
            missing = dict.fromkeys(re.findall(r"`(\w+)` is not among the terms", str(failure)), 1)
            if not (tries_left and (asked or missing)):
                raise
            family, terms = (*asked, family)[0], terms | missing
        else:
            return


def national(data):
    first, _, second = data.partition(b"====\n")
    FILE.write_bytes(first)
    OTHER.write_bytes(second)
    queries = [Query(), Query(causes={"x": ["I20-I25"]}), Query(period=(2019, 2019), oldest=60), Query(ages=[40, 60])]
    read_rates([FILE], [OTHER] if second else [], queries[len(data) % 4])


def digitised(data):
    first, _, second = data.partition(b"====\n")
    FILE.write_bytes(first)
    OTHER.write_bytes(second)
    for curve in read_figure(FILE, OTHER, {}, None)[0]:
        rebuild(curve, 12 if len(data) % 2 else None)


def kaplan_meier(data):
    column = "event: died" if b"died" in data else "survival: survival"
    curve = f"{{kaplan_meier: {{file: a.txt, time: time, {column}}}}}"
    loaded(f"curves: {{c: {curve}}}\nformulas: {{x: c.survival(1)}}", data).run(backend="numpy")


def standards(data):
    FILE.write_bytes(data)
    read_standard(str(FILE))


def targets(data):
    FILE.write_bytes(data)
    read_targets(SMALL, FILE)


def draws(data):
    drawn = "distribution: empirical, draws: a.txt"
    parameters = f"{{p: {{value: 0.1, {drawn}}}, q: {{by: [stage], values: [0.2, 0.4], {drawn}}}}}"
    loaded(f"dimensions: {{stage: [early, late]}}\nparameters: {parameters}\nformulas: {{x: p}}", data)


def repack(parts, data):
    """The first line names the part that the rest replaces: a changed archive would only fail its checksum."""
    name, _, content = data.partition(b"\n")
    with zipfile.ZipFile(WORKBOOK, "w") as archive:
        for part, usual in parts.items():
            archive.writestr(part, content if part.encode() == name else usual)


def workbook(data):
    repack(PARTS, data)
    read_back(JOB, WORKBOOK, WORKBOOK.with_name("overlay.yaml"))


def fill_in(data):
    repack(FORM, data)
    compile_model(WORKBOOK)


def results(data):
    files = tuple(FILE.with_name(f"{kind}.csv") for kind in ("costs", "effects", "parameters"))
    parts = data.split(b"====\n")[:3]
    for file, part in zip(files, parts, strict=False):
        file.write_bytes(part)
    read_results(files[: len(parts)])


def life_tables(data):
    """The first line is `--columns`."""
    columns, _, table = data.partition(b"\n")
    FILE.write_bytes(table)
    read_life_table([FILE], Selection.of(columns=columns.decode(errors="replace"))).to_sheet()


def saved_fits(data):
    first, _, second = data.partition(b"====\n")
    OTHER.write_bytes(second)
    family = "royston_parmar, knots: [-2, 0.7, 2]" if b"gamma" in first else "weibull, parameterisation: flexsurv"
    files = "coefficients: {file: a.txt, by: [group]}, covariance: {file: b.csv}"
    loaded(f"equations: {{e: {{family: {family}, {files}}}}}\nformulas: {{x: 1}}", first)


def typed_words(data):
    """Flags that have a grammar of their own, and the labels of a dimension."""
    flag, *texts = data.decode(errors="replace").splitlines() or [""]
    if flag in FLAGS:
        FLAGS[flag](texts)
    elif texts:
        Dimension("", tuple(texts)).find(flag)
        read_bands(texts)
        find_totals(texts, [np.array([[len(text) * 37.0] for text in texts])])


FLAGS = {
    "trend": TREND.from_terminal,
    "years": YEARS.from_terminal,
    "cause": CAUSES.from_terminal,
    "columns": columns_in,
    "period": lambda texts: read_period("".join(texts)),
}


def tables(*texts):
    return [f"{text.replace('|', chr(10))}\n".encode() for text in texts]


def worksheets(parts):
    wanted = [name for name, part in parts.items() if ("sheet" in name or "Strings" in name) and len(part) < 7900]
    return [name.encode() + b"\n" + parts[name] for name in wanted]


def by_age(header, row, ages=range(0, 100, 5)):
    return "|".join([header, *(row.format(age, age + 4, 0.001 * 1.07**age, 0.0007 * 1.07**age) for age in ages)])


FITS = TESTS / "frozen/fits/os_fits"
PRINTED = [*(TESTS / "tables/printouts").glob("*.txt"), *(TESTS.parents[1] / "shared/faults/files").glob("s*.txt")]
SEEDS = {
    printouts: [path.read_bytes() for path in sorted(PRINTED)],
    national: tables(
        "year,sex,age,cause,deaths,population|2019,Male,40-59,I20-I25,10,1000|2019,Male,60+,I20-I25,30,900|"
        "2019,Female,40-59,I21,Suppressed,1100|2019,Female,60+,I21,20,950|2019,Total,All ages,All causes,99,3950",
        "sex,age,2018,2019|m,40-59,1,2|m,60+,3,4|====|Sex,Age,Year,Population (thousands)|m,40-59,2019,9|m,60+,2019,8",
        "country,year,sex,cause,total,d0,d1,d40,d60p|X,2019,1,I20-I25,10,1,2,3,4|X,2019,2,I20-I25,10,1,2,3,4",
        "measure,location,sex,age,cause,metric,year,val,upper,lower|Deaths,X,Male,40 to 59,A,Rate,2019,5,6,4|"
        "Deaths,X,Male,60 plus,A,Rate,2019,50,60,40|Deaths,X,Male,40 to 59,A,Number,2019,7,8,6|"
        "Deaths,X,Male,60 plus,A,Number,2019,70,80,60|Deaths,X,Male,60 plus,A,Percent,2019,0.2,0.3,0.1",
        "unit,sex,age,icd10,geo\\TIME_PERIOD\t2018 \t2019|NR,F,Y40-59,I20-I25,BE\t5 p\t:|NR,F,Y_GE60,I20-I25,BE\t7\t8",
        '"Notes"\t"Gender"\t"Age Groups"\tDeaths\tPopulation\tCrude Rate|\t"Male"\t"40-59 years"\t5\t900\tUnreliable|'
        '\t"Male"\t"60+ years"\t9\t800\t1125.0|"Total"\t\t\t14\t1700\t823.5|"---"|"Year/Month: 2019"',
        "X, Deaths (period 5x1)||Year Age Female Male Total|2019 0 1.0 2.0 3.0|2019 1-39 1 1 2|2019 40-59 2 2 4|"
        "2019 60+ 5 5 10",
    ),
    digitised: tables(
        "time,survival|0,1|1,0.9|2,0.8|3,0.72|4,0.6|====|time,at_risk|0,30|2,22|4,14",
        "group,Time (months),survival|a,1,90|a,3,70|a,2.9,71|b,1,80|b,4,50|====|group,time,at_risk|a,0,40|a,2,30|"
        "b,0,25|b,2,18",
        "group,time,survival|a,1,0.9|a,3,0.6|b,1,0.8|b,4,0|====|time,a,b|0,30,20|2,24,14",
    ),
    kaplan_meier: tables("time,died|0.5,1|1,0|1,1|2.5,1|3,0", "time,survival|0,1|0.5,0.9|1.5,0.6|3,0.2"),
    standards: [
        *(path.read_bytes()[:1500].rpartition(b"\n")[0] for path in bundled_standards().values()),
        *tables("format: 1|name: A|source: B|extends: nice|leave_out: [psa]|rules: {a: {title: T, ask: Is it?}}"),
    ],
    targets: tables(
        "name,outcome,events,sample_size,exposure|A,\"share_in('dead', at = 5)\",30,200,|B,qalys,5,,100.5",
        "outcome,value,se,strategy,set.rr|life_years,12,0.5,drug,|qalys,9,0.1,,0.5",
        "outcome,value,weight|life_years,12,1|qalys,9,2",
    ),
    draws: tables(
        "q[early],q[late],p|0.2,0.3,0.05|0.25,0.4,0.1", "draw;p;q[late];q[early]|1;0,1;0,3;0,2|2;0,2;0,5;0,1"
    ),
    workbook: worksheets(PARTS),
    fill_in: worksheets(FORM),
    results: [
        b"".join((TESTS / "frozen/simulation/psa.csv").read_bytes().splitlines(keepends=True)[:9]),
        *tables(
            "strategy,cost,qalys,strategy.bound|a,1,2,0|b,3,4,1",
            "sim,Cost (a),Cost (b),QALY (a),QALY (b),rr|1,1,2,3,4,0.5|2,2,3,4,5,0.6",
            ".strategy_names,.index,.cost,.effect,.n_indiv,p|a,1,1,2,1000,0.1|b,1,3,4,1000,0.1",
            "X,a,b|1,10,20|2,11,21|====|X,a,b|2,1,2|1,3,4|====|p,q|0.1,5|0.2,6",
        ),
    ],
    life_tables: tables(
        by_age("age=A,q_men=B,q_women=C|From,One,Two", "{0},{2:.5f},{3:.5f}"),
        by_age("|Life table, 2017-2019|,Males,Females|Age,nqx,nqx", "{0}-{1},{2:.5f},{3:.5f}"),
        by_age("men=1,women=2|Year;Sex;Age;Death rate per 100", "2019;1;{0};{2:.4f}|2019;2;{0};{3:.4f}"),
        by_age("|Männer|Alter qx", "{0} {2:.5f}", range(70, 91)),
        "|Age,lx,ex|70,100,12|75,80,9|80,50,6|85+,20,4",
    ),
    saved_fits: [
        b"====\n".join((FITS / f"{family}_{part}.csv").read_bytes() for part in ("coefficients", "covariance"))
        for family in ("weibull", "spline_odds_1")
    ],
    typed_words: tables(
        "trend|cvd=-0.02,observed|other=1.5%",
        "years|2026 to 2050",
        "cause|cvd=7,8|other",
        "columns|age=Band,deaths=Total",
        "period|2006:10",
        "5 to 9|Under 1|1-4 years|05-Sep|Oct-14|15 bis unter 20|over 19|Total",
        "(5,10]|0-5|>5-10|[11,Inf)|Elderly|d80|I20-I25|0-11 months|45383",
    ),
}
READERS = [reader for reader in SEEDS if reader.__name__ in os.environ.get("READERS", reader.__name__).split(",")]
INPUTS, ACCEPTED, SECONDS = Counter(), Counter(), Counter()


def mutated(data, most, seed):
    """The first byte chooses the reader. Most changes are to whole words and lines, which reach further than bytes."""
    rng = random.Random(seed)
    behind = min(READERS, key=SECONDS.__getitem__)
    # Damage piles up in the corpus until little gets past the first check, so half start from a sound file.
    if len(data) < 2 or rng.random() < 0.5 or SECONDS[READERS[data[0] % len(READERS)]] > SECONDS[behind] + 1:
        data = bytes([READERS.index(behind)]) + rng.choice(SEEDS[behind])
    text = data[1:]
    for _ in range(rng.choice([1, 1, 2, 4])):
        how = rng.random()
        if how < 0.55 and (words := list(re.finditer(rb"[\d.]+" if how < 0.3 else rb"[\w.+-]+", text))):
            new = rng.choice(WORDS.split("|")).encode() if rng.random() < 0.7 else rng.choice(words)[0]
            word = rng.choice(words)
            text = text[: word.start()] + new + text[word.end() :]
        elif how < 0.8 and (lines := text.splitlines(keepends=True)):
            at = rng.randrange(len(lines))
            lines[at : at + rng.choice([0, 1, 1, 3, 99])] = rng.choice([[], [rng.choice(lines)]])
            text = b"".join(lines)
        else:
            text = atheris.Mutate(text, len(text) + 20)
    return (data[:1] + text)[:most]


def check(data):
    if not data:
        return
    reader, start = READERS[data[0] % len(READERS)], time.process_time()
    try:
        reader(data[1:])
        ACCEPTED[reader] += 1
    except lifeyears.LifeyearsError:
        pass
    except Exception as fault:
        last = [frame for frame in traceback.extract_tb(fault.__traceback__) if "lifeyears" in frame.filename][-1]
        kept = FOLDER / "faults" / f"{reader.__name__}-{Path(last.filename).stem}-{last.lineno}-{type(fault).__name__}"
        if not kept.exists():
            kept.write_bytes(data[1:])
            kept.with_suffix(".log").write_text(traceback.format_exc(), encoding="utf-8")
    INPUTS[reader] += 1
    SECONDS[reader] += time.process_time() - start
    if INPUTS.total() % 50 == 0:
        rows = [
            f"{one.__name__}: {INPUTS[one]} inputs, {ACCEPTED[one]} read, {SECONDS[one]:.1f} s\n" for one in READERS
        ]
        (FOLDER / "tally.txt").write_text("".join(rows), encoding="utf-8")


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    warnings.simplefilter("ignore", lifeyears.LifeyearsWarning)
    FOLDER = Path(sys.argv[1])
    for name in ("faults", "corpus"):
        (FOLDER / name).mkdir(parents=True, exist_ok=True)
    for number, reader in enumerate(READERS):
        for at, text in enumerate(SEEDS[reader]):
            (FOLDER / "corpus" / f"{reader.__name__}-{at}").write_bytes(bytes([number]) + text)
    atheris.Setup([sys.argv[0], str(FOLDER / "corpus"), *sys.argv[2:]], check, custom_mutator=mutated)
    atheris.Fuzz()
