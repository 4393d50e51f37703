"""`python -m prunebp.cli`."""

from prunebp.cli.main import main

main()
