"""What every other package uses: errors, options and their registry, priors, summaries, wording and files."""
