"""The command line. Thin commands whose heavy imports wait until they are needed."""
