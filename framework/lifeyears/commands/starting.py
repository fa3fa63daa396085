"""The commands that get a user started: a new model file, and the list of bundled ones."""

import re
from contextlib import ExitStack
from pathlib import Path

from lifeyears.commands.options import FILE, TEXT, option
from lifeyears.commands.requests import ReadsModels, Tabular
from lifeyears.diagnostics import Place, Problems, error, suggest
from lifeyears.diagnostics.formats import counted
from lifeyears.diagnostics.shells import command_line
from lifeyears.records import record
from lifeyears.spec.bundled import SCHEMAS, bundled_models
from lifeyears.spec.document import read_yaml
from lifeyears.tables.files import check_writable, together, write_bytes
from lifeyears.tables.table import Table


@record(kw_only=True)
class New(ReadsModels):
    terminal_only = True

    file: Path = option(
        FILE, "The model file to write, or a fill-in workbook (.xlsx).", Path("model.yaml"), positional=True
    )
    original: str = option(TEXT, "Copy this bundled model. For a workbook, any model.", "template", flag="--from")


def new(request: New) -> str:
    """Start a model from a commented template, from a copy of a bundled model, or as a workbook of local inputs."""
    file, original = request.file, request.original
    if file.suffix.lower() == ".xlsx":
        return _new_workbook(request)
    if file.suffix.lower() in (".xls", ".xlsm", ".ods"):
        raise error("cannot-write", "a fill-in workbook is written as .xlsx", Place(str(file)), "End the name so.")
    if original not in bundled_models():
        raise error(
            "missing-file", f"there is no bundled model `{original}`", None, suggest(original, bundled_models())
        )
    source, file = bundled_models()[original], file if file.suffix else file.with_name(f"{file.name or 'model'}.yaml")
    check_writable(file)
    text = re.sub(r"\$schema=(\.\./)+schemas/", "$schema=", source.read_text(encoding="utf-8"), count=1)
    tables = [path for path in sorted(source.with_suffix("").rglob("*")) if path.is_file()]
    contents = {file.parent / path.relative_to(source.parent): path.read_bytes() for path in tables}
    for path in [file, *contents]:
        if path.exists() and (path == file or path.read_bytes() != contents[path]):
            raise error("cannot-write", "this file exists already", Place(str(path)), "Choose another name or folder.")
    schema = "overlay.schema.json" if "overlay.schema.json" in text else "model.schema.json"
    if not (file.parent / schema).exists():
        contents[file.parent / schema] = (SCHEMAS / schema).read_bytes()
    _write_all({**contents, file: text.encode()})
    return f"Wrote {file}{' with its tables' if tables else ''}. Next: {command_line('lifeyears', 'run', file)}"


def _new_workbook(request: New) -> str:
    from lifeyears.report.workbook.fill_in import write_fill_in

    file = request.file
    check_writable(file)
    if file.exists():
        raise error("cannot-write", "this file exists already", Place(str(file)), "Choose another name or folder.")
    inputs = counted(write_fill_in(request.compile(request.original), file), "local input")
    return f"Wrote {file} with {inputs}. Fill it in, then: {command_line('lifeyears', 'run', file)}"


def _write_all(contents: dict[Path, bytes]) -> None:
    """Or none, and then no folder for them either."""
    with ExitStack() as undoing:
        for folder in sorted({folder for path in contents for folder in path.parents if not folder.exists()}):
            folder.mkdir()
            undoing.callback(folder.rmdir)
        with together(contents):
            for path, data in contents.items():
                write_bytes(path, data)
        undoing.pop_all()


@record(kw_only=True)
class Models(Tabular):
    terminal_only = True


def models(request: Models) -> Table:
    """List the bundled models and libraries."""
    rows = [
        (name, "library" if path.parent.name == "libraries" else "model", read_yaml(path, Problems()).text("name"))
        for name, path in bundled_models().items()
    ]
    return Table.from_rows(("name", "kind", "title"), rows)
