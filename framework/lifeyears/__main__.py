"""`python -m lifeyears` is the command line."""

from lifeyears.cli.main import main

main()
