"""From a compiled model to the graph. It infers each value's dimensions, and turns conventions into formulas."""
