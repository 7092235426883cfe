"""Lets ``python -m bayesgarch`` run the command line."""

from bayesgarch.cli import main

main()
