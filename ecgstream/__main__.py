"""`python -m ecgstream`."""

from ecgstream.cli.main import main

main()
