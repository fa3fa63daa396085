"""The page's routes. Each request carries all of its settings, so two tabs never disturb each other."""

import asyncio
import copy
import json
import re
import secrets
import threading
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Generic, TypeVar

import jinja2
from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from lifeyears.analysis.cea.outcomes import threshold_of
from lifeyears.analysis.psa import Psa, run_psa
from lifeyears.commands.command import command
from lifeyears.commands.requests import OnModel
from lifeyears.diagnostics import LifeyearsError, Place, Problem, collected_warnings, error, warn_of
from lifeyears.diagnostics.formats import number_text
from lifeyears.ir.expressions import Number
from lifeyears.report.diagram import diagram_svg
from lifeyears.report.labels import label_title, title
from lifeyears.runtime.job import Job, Progress
from lifeyears.tables.reader import sheet_from_bytes
from lifeyears.tables.sheet import Sheet
from lifeyears.tables.table import Table
from lifeyears.web import details, downloads, guards, opening
from lifeyears.web.answers import LiveResults, decides, mean_tables, psa_answer
from lifeyears.web.form import THRESHOLD, Change, PageForm, notice
from lifeyears.web.overlay import Overlays
from lifeyears.web.work import JobProgress, StoppedError, Task, streamed

_FOLDER = Path(__file__).parent
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_OF_PSA = ("psa.csv", "draws.csv")
_DOWNLOADS = ("summary.csv", "summary.xlsx", "results.csv", "results.xlsx", "comparison.csv", "overlay.yaml", *_OF_PSA)
_STARTING = "starting"
_MOST_KEPT = 4

Kept = TypeVar("Kept")


class _Shelf(Generic[Kept]):
    """The last few uploads, or analyses, in memory."""

    def __init__(self, gone: str) -> None:
        self._items: dict[str, Kept] = {}
        self._gone, self._lock = gone, threading.Lock()

    def put(self, item: Kept) -> str:
        token = secrets.token_hex(16)
        with self._lock:
            self._items = dict([*self._items.items(), (token, item)][-_MOST_KEPT:])
        return token

    def get(self, token: object) -> Kept:
        if (item := self._items.get(str(token))) is None:
            raise error("missing-file", self._gone)
        return item


class Page:
    """The job gives the model, its strategies, and the people and settings with which the page starts."""

    def __init__(self, job: Job, warnings: Sequence[Problem] = ()) -> None:
        self.closing = threading.Event()
        self.faults: Sequence[Problem] = ()
        self._warnings, self._revision = warnings, secrets.token_hex(8)
        self._job, self._form, self._overlays, self._live = job, PageForm(job.model), Overlays(job.model), LiveResults()
        self._sheets = _Shelf[Sheet]("the server no longer holds these people. Choose their file again")
        self._analyses = _Shelf[tuple[Psa, dict[str, Any]]]("the server no longer holds this PSA. Run it again")
        self._folds = _Shelf[dict[str, Any]]("the server no longer holds an analysis that is open. Open it again")
        self._html = self._rendered()
        self._static = {path.name: path for path in (_FOLDER / "static").iterdir() if path.suffix in _TYPES}

    def followed_by(self, job: Job, warnings: Sequence[Problem]) -> "Page":
        """The page of a model that has been edited. It keeps the people, and none of the old model's results."""
        page = Page(job, warnings)
        page.closing, page._sheets = self.closing, self._sheets
        return page

    def stopped_by(self, faults: Sequence[Problem]) -> "Page":
        """The same form, which gives these faults of the model's files in place of any figure."""
        if faults == self.faults:
            return self
        page = copy.copy(self)
        page.faults, page._revision = faults, secrets.token_hex(8)
        page._html = page._rendered()
        return page

    def application(self) -> Starlette:
        routes = [
            Route("/", lambda _: HTMLResponse(self._html)),
            Route("/static/{name}", self._asset),
            Route("/diagram.svg", self._diagram),
            Route("/revision", self._current),
            Route("/results", self._results, methods=["POST"]),
            Route("/people", self._people, methods=["POST"]),
            Route("/psa", self._psa, methods=["POST"]),
            Route("/tornado", self._tornado, methods=["POST"]),
            Route("/projection", self._projection, methods=["POST"]),
            Route("/mismatches", self._mismatches, methods=["POST"]),
            Route("/download/{name}", self._download, methods=["POST"]),
        ]
        handlers = dict.fromkeys((ClientDisconnect, StoppedError), lambda *_: Response("This was stopped.", 503))
        return Starlette(routes=routes, exception_handlers=handlers)

    def _rendered(self) -> str:
        job, model = self._job, self._job.model
        starting = dict(self._form.typed(setting) for setting in job.settings)
        templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(_FOLDER / "templates"), autoescape=True, trim_blocks=True, lstrip_blocks=True
        )
        templates.filters |= {"number": number_text}
        return templates.get_template("page.html").render(
            model=model,
            revision=self._revision,
            form=self._form,
            title=partial(title, model),
            label_title=partial(label_title, model),
            basis=opening.basis(job, decides(job)),
            simulated=bool(job.simulation),
            strategies=job.strategies,
            starting=starting,
            people=job.people and self._loaded(job.people.sheet, _STARTING) | {"fields": starting},
            decides=decides(job),
            charted=next(iter(opening.headline(model)), None),
            uncertain=any(definition.uncertainty for definition in model.definitions.values()),
            most_bytes=guards.MOST_UPLOAD_BYTES,
            most_draws=guards.MOST_DRAWS,
        )

    def _asset(self, request: Request) -> Response:
        if (path := self._static.get(request.path_params["name"])) is None:
            raise HTTPException(404)
        return Response(path.read_bytes(), media_type=_TYPES[path.suffix])

    def _diagram(self, _: Request) -> Response:
        if not (self._job.model.cohort or self._job.model.tree):
            raise HTTPException(404)
        headers = {"Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; sandbox"}
        return Response(diagram_svg(self._job.model), headers=headers, media_type=_TYPES[".svg"])

    def _current(self, request: Request) -> Response:
        """Which reading of the files this is, and how the browser's people fit it."""
        people, token = None, request.query_params.get("people", "")
        with suppress(LifeyearsError):
            people = self._loaded(self._sheet(token), token)
        return JSONResponse({"revision": self._revision, "people": people})

    async def _results(self, request: Request) -> Response:
        asked = await _asked(request)
        return streamed(self._form, lambda watch: self._answer(asked, *self._bound(asked, watch)), self.closing)

    def _answer(self, asked: dict[str, Any], job: Job, threshold: float | None) -> dict[str, Any]:
        warn_of(self._warnings)
        traced = asked["traced"] if asked.get("traced") in job.strategies else job.strategies[0]
        return self._live.answer(job, threshold, traced)

    async def _people(self, request: Request) -> Response:
        data = await guards.body_of(request, "application/octet-stream", guards.MOST_UPLOAD_BYTES)
        # The name is only ever shown.
        name = re.split(r"[/\\]", request.query_params.get("name", ""))[-1][-100:] or "people"

        def read(_: Progress) -> dict[str, Any]:
            sheet = sheet_from_bytes(data, name, ["id", *self._job.model.inputs])
            if len(sheet) > guards.MOST_PEOPLE:
                message = f"there are {len(sheet):,} people, and the page takes up to {guards.MOST_PEOPLE:,}"
                raise error("limit", message, Place(name), "Use `lifeyears run` for more.")
            return self._loaded(sheet, self._sheets.put(sheet))

        return streamed(self._form, read, self.closing)

    def _loaded(self, sheet: Sheet, token: str) -> dict[str, Any]:
        summary = f"{Path(sheet.name).name}: {len(sheet):,} {'person' if len(sheet) == 1 else 'people'}."
        columns = [name for name in self._job.model.inputs if sheet.find(name)]
        return {"token": token, "summary": summary, "columns": columns, "fields": {}}

    async def _psa(self, request: Request) -> Response:
        asked = await _asked(request)
        draws, seed = _whole(asked, "draws", 2, guards.MOST_DRAWS), _whole(asked, "seed", 0, 2**32 - 1)

        def analyse(watch: Progress) -> dict[str, Any]:
            job, threshold = self._bound(asked, watch)
            psa = run_psa(job, draws, seed)
            answer = psa_answer(psa, threshold)
            return answer | {"token": self._analyses.put((psa, answer))}

        return streamed(self._form, analyse, self.closing)

    async def _tornado(self, request: Request) -> Response:
        asked = await _asked(request)
        return self._fold(lambda watch: details.tornado(*self._bound(asked, watch), decides(self._job)))

    async def _projection(self, request: Request) -> Response:
        asked = await _asked(request)
        years = _whole(asked, "years", 1, details.MOST_YEARS)
        return self._fold(lambda watch: details.projection(self._bound(asked, watch)[0], years))

    def _fold(self, task: Task) -> Response:
        """A slow analysis is kept for the workbook."""
        return streamed(self._form, lambda w: (answer := task(w)) | {"token": self._folds.put(answer)}, self.closing)

    async def _mismatches(self, request: Request) -> Response:
        await _asked(request)
        return streamed(self._form, lambda _: {"sizes": self._mismatch_sizes}, self.closing)

    @cached_property
    def _mismatch_sizes(self) -> list[str]:
        return list(opening.mismatch_sizes(self._job))

    async def _download(self, request: Request) -> Response:
        if (name := request.path_params["name"]) not in _DOWNLOADS:
            raise HTTPException(404)
        try:
            content = await asyncio.to_thread(self._file, name, await _asked(request))
        except LifeyearsError as failure:
            raise HTTPException(422, f"Nothing was saved: {failure.problems[0].message}.") from None
        stem = re.sub(r"[^A-Za-z0-9_-]+", "_", Path(self._job.model.files[0]).stem)
        headers = {"Content-Disposition": f'attachment; filename="{stem}_{name}"'}
        return Response(content, headers=headers, media_type="application/octet-stream")

    def _file(self, name: str, asked: dict[str, Any]) -> bytes:
        changes = self._changes(asked)
        if name == "overlay.yaml":
            return self._overlays.write(changes).encode()
        # The page has shown these warnings already.
        with collected_warnings() as warnings:
            if name in _OF_PSA:
                psa, answer = self._analyses.get(asked.get("psa"))
                return downloads.csv_bytes(psa.tables() if name == "draws.csv" else [downloads.of_psa(psa, answer)])
            if name == "comparison.csv":
                return downloads.csv_bytes([self._table("compare", asked, threshold=self._threshold(asked))])
            job, threshold = self._bound(asked, JobProgress(self.closing))
            if name == "results.csv":
                return downloads.csv_bytes([downloads.with_weights(self._table("run", asked), job)])
            summary = downloads.summary(*mean_tables(job, threshold), job, changes)
            if name == "summary.csv":
                return downloads.csv_bytes([summary])
            tokens = asked["folds"] if isinstance(asked.get("folds"), list) else []
            view = downloads.ShownPage(
                job=job,
                form=self._form,
                changes=changes,
                results=self._answer(asked, job, threshold),
                notices=[notice(self._form, problem, "warning")["text"] for problem in warnings],
                psa=self._analyses.get(asked["psa"])[1] if asked.get("psa") else None,
                folds=[self._folds.get(token) for token in tokens[:_MOST_KEPT]],
                basis=opening.basis(job, decides(job)),
                mismatch_sizes=self._mismatch_sizes,
                summary=summary,
                each=downloads.with_weights(self._table("run", asked), job),
            )
            return view.workbook(results_first=name == "results.xlsx")

    def _table(self, name: str, asked: dict[str, Any], **more: object) -> Table:
        table: Table = command(name)(self._request(name, asked, JobProgress(self.closing), **more)).table
        return table

    def _changes(self, asked: dict[str, Any]) -> list[Change]:
        """Every figure and every file begins here, so none comes from a model whose files are broken."""
        if self.faults:
            raise LifeyearsError(*self.faults)
        return self._form.read(asked["fields"], for_people=asked.get("people") is not None)

    def _sheet(self, token: object) -> Sheet:
        return self._job.people.sheet if token == _STARTING and self._job.people else self._sheets.get(token)

    def _request(self, name: str, asked: dict[str, Any], progress: Progress, **more: object) -> OnModel:
        """A command's request, for the people and the settings that the page has sent."""
        start, token = self._job, asked.get("people")
        settings = {c.field.key: c.setting for c in self._changes(asked) if c.field.key != THRESHOLD}
        given = {"model": start.model, "set": settings, "strategy": start.strategies, "backend": start.backend, **more}
        if simulation := start.simulation:
            given |= {"simulate": None if start.has_default_lives else simulation.lives, "seed": simulation.seed}
        if token is not None:
            given["people"] = self._sheet(token)
        request = command(name).request("python", {k: v for k, v in given.items() if v is not None}, progress)
        assert isinstance(request, OnModel)
        return request

    def _bound(self, asked: dict[str, Any], progress: Progress) -> tuple[Job, float | None]:
        """The job that the page describes, and its threshold."""
        job = self._request("run", asked, progress).job
        return job, threshold_of(job, self._threshold(asked))

    def _threshold(self, asked: dict[str, Any]) -> float | None:
        """The one that was typed, if it differs from the model's."""
        changes = self._changes(asked)
        typed = next((c.value.value for c in changes if c.field.key == THRESHOLD and isinstance(c.value, Number)), None)
        if typed is not None and typed < 0:
            raise error("wrong-value", "the threshold must be 0 or more", Place(THRESHOLD))
        return typed


async def _asked(request: Request) -> dict[str, Any]:
    try:
        asked = json.loads(await guards.body_of(request, "application/json", guards.MOST_REQUEST_BYTES))
    except (ValueError, RecursionError):
        asked = None
    fields = asked.setdefault("fields", {}) if isinstance(asked, dict) else None
    if not isinstance(fields, dict) or not all(isinstance(text, str) for text in fields.values()):
        raise HTTPException(400, "This takes a JSON object, whose `fields` are texts.")
    return dict(asked)


def _whole(asked: dict[str, Any], name: str, least: int, most: int) -> int:
    value = asked.get(name)
    if type(value) is not int or not least <= value <= most:
        raise HTTPException(400, f"`{name}` must be a whole number from {least:,} to {most:,}.")
    return value
