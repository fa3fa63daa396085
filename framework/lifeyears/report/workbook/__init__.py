"""A model as an Excel workbook. The compiler's graph becomes cell formulas, so changing an input changes the result."""

from lifeyears.report.workbook.export import export_workbook

__all__ = ["export_workbook"]
