"""`python -m curbcast` is the `curbcast` command."""

from curbcast.cli import main

main()
