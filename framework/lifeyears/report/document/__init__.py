"""The report, and the display of models and results in a notebook. `evidence` runs the analyses, a module for each
section turns them into `blocks`, and the templates turn blocks into HTML, escaping all text."""
