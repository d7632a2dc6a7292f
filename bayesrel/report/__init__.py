"""Results for people: text, plots and a folder of both."""
