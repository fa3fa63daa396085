"""What people look at. Charts, typeset equations, the HTML report, the workbook and the local page."""
