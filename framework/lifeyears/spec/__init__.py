"""A model file as text: YAML with positions, overlays, the schema and the formula grammar. It checks shape."""
