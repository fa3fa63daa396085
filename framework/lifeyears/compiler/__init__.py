"""From a model file to the intermediate form. It checks meaning, and lowers formulas to one graph."""
