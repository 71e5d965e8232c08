"""`python -m streamspec_services` is the `streamspec` command."""

from streamspec_services.cli.main import main

main()
