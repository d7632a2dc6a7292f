"""The `bayesrel` command."""

import sys


def main() -> None:
    from bayesrel.cli import terminal

    # The terminal comes first, so that Ctrl-C during the slow imports is clean too.
    with terminal.session():
        from bayesrel.cli.commands import app

        app(sys.argv[1:], prog_name="bayesrel")
