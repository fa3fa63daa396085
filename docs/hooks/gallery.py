"""Fills in the gallery by running each bundled model."""

import warnings
from collections.abc import Iterator
from functools import cache

import yaml
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

import lifeyears
from lifeyears.compiler.names import dependencies
from lifeyears.compiler.passes import compile_model
from lifeyears.ir.expressions import Name, parts
from lifeyears.ir.model import Model
from lifeyears.report.diagram import diagram_key, diagram_svg, shapes
from lifeyears.report.diagram.states import place, route
from lifeyears.report.shown import shown
from lifeyears.report.titles import called
from lifeyears.spec.bundled import bundled_models
from lifeyears.web.opening import headline

MARK = "<!-- gallery -->"
MODELS = [name for name, path in bundled_models().items() if path.parent.name != "libraries"]
FIRST = ("scotland_shhec", "impact_sec", "appraisal")
MOST_BOXES = 8
compiled = cache(lambda name: compile_model(name, []))


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for name in MODELS:
        svg = diagram_svg(compiled(name)) or _formulas_svg(compiled(name))
        files.append(File.generated(config, f"diagrams/{name}.svg", content=svg))
    return files


def on_page_markdown(markdown: str, **_: object) -> str:
    if MARK not in markdown:
        return markdown
    bases = [name for name in dict.fromkeys([*FIRST, *MODELS]) if _base(name) == name]
    ordered = [name for base in bases for name in MODELS if _base(name) == base]
    return markdown.replace(MARK, "\n\n".join(part for name in ordered for part in _entry(name)))


@cache
def _base(name: str) -> str:
    """The bundled model that it extends, or else itself."""
    return yaml.safe_load(bundled_models()[name].read_text(encoding="utf-8")).get("extends", name)


def _entry(name: str) -> Iterator[str]:
    model, base = compiled(name), _base(name)
    yield f"{'##' if base == name else '###'} {model.name}"
    if base != name:
        yield f"An overlay of `{base}`."
    if base == name or model.description != compiled(base).description:
        yield model.description
    key = diagram_key(model) or "This model has no states. Arrows lead from each value to those that use it"
    yield f"![{key}](diagrams/{name}.svg)"
    if not (model.cohort or model.tree):
        yield f"{key}."
    with warnings.catch_warnings(record=True) as cautions:
        warnings.simplefilter("always", lifeyears.LifeyearsWarning)
        result = lifeyears.load(name).run()
    columns = {outcome: shown(model, outcome) for outcome in headline(model)}
    cells = [_figures(result, outcome, words) for outcome, words in columns.items()]
    strategies = [called(model, "strategy", one) for one in result["strategy"]]
    rows = [["Strategy", *(words.title for words in columns.values())], ["---", *["--:"] * len(columns)]]
    yield f"`lifeyears run {name}`"
    yield "\n".join(f"| {' | '.join(row)} |" for row in [*rows, *zip(strategies, *cells, strict=True)])
    if "life_years_mc_error" in result:
        yield "The lives are simulated, so each figure has its Monte Carlo standard error."
    yield from (f"> {one.message}" for one in cautions if one.category is lifeyears.LifeyearsWarning)


def _figures(result, outcome, words) -> list[str]:
    levels = words.levels(result[outcome].tolist())
    if (errors := result.get(f"{outcome}_mc_error")) is None:
        return levels
    return [f"{level} ± {words.level(error)}" for level, error in zip(levels, errors, strict=True)]


def _formulas_svg(model: Model) -> str:
    """The last steps to the first headline outcome, for a model that is formulas alone."""
    uses = dependencies(model)

    def sources(name: str) -> list[str]:
        if predictor := model.definitions.get(f"{name}.predictor"):  # an equation's terms may read dimensions
            read = {one.name for one in parts(predictor.value) if isinstance(one, Name) and "." not in one.name}
            return sorted(read & {*model.inputs, *model.dimensions})
        return sorted(one for one in uses.get(name, ()) if one in model.definitions)

    names, more = [], [*headline(model)][:1]
    while len(names) < len(more) <= MOST_BOXES:
        names, more = more, [*dict.fromkeys([*more, *(one for name in more for one in sources(name))])]
    edges = [(one, name) for name in names for one in sources(name) if one in names]
    lines = {name: shapes.lines_of(shown(model, name).title, 16) for name in names}
    width = 20 + max(shapes.text_width(line) for own in lines.values() for line in own)
    height = 16 + shapes.LINE * max(map(len, lines.values()))
    boxes, elements = place(names[::-1], edges, (), width, height), []
    for edge in edges:
        curve = route(edge, boxes, [*boxes.values()], two_way=False)
        elements += [shapes.path("M" + "L".join(map(shapes.point, curve[:-2]))), shapes.arrowhead(curve[-1], curve[-8])]
    corners = [box.centre - (width + height * 1j) / 2 for box in boxes.values()]
    for (name, box), corner in zip(boxes.items(), corners, strict=True):
        rectangle = f'x="{corner.real}" y="{corner.imag}" width="{width}" height="{height}"'
        elements += [f'<rect {rectangle} fill="{shapes.PALE_BLUE}" stroke="{shapes.BLUE}"/>']
        elements += [shapes.text(lines[name], box.centre.real, box.centre.imag)]
    xs, ys = [one.real for one in corners], [one.imag for one in corners]
    left, top = min(xs) - shapes.MARGIN, min(ys) - shapes.MARGIN
    wide, high = max(xs) + width + shapes.MARGIN - left, max(ys) + height + shapes.MARGIN - top
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{wide:.0f}" height="{high:.0f}" '
        f'viewBox="{left:.0f} {top:.0f} {wide:.0f} {high:.0f}" font-family="Helvetica, Arial, sans-serif" '
        f'font-size="{shapes.FONT}" fill="{shapes.INK}">{"".join(elements)}</svg>'
    )
