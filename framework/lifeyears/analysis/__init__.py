"""What is asked of a model's results: comparison, uncertainty, equity, fitting, audit. None knows a model."""
