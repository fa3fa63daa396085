"""The method that lays a model out as a workbook."""

from pathlib import Path
from typing import Unpack

from lifeyears.api.base import Compiled, FilePath, Options
from lifeyears.tables.inputs import guarding_inputs


class Exporting(Compiled):
    @guarding_inputs()
    def export(self, out: FilePath, **options: Unpack[Options]) -> None:
        """Writes an Excel workbook whose results are formulas. If they cannot be, it warns and gives values."""
        from lifeyears.report.workbook import export_workbook

        export_workbook(self._job(options), Path(out))
