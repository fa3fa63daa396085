"""The passes that turn a checked document into a model. Each reads one section, and reports all that is wrong in it."""
