"""The Python interface. Thin methods that take and give DataFrames."""
