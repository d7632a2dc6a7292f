"""What builds the manual's site: `python -m manual`."""
