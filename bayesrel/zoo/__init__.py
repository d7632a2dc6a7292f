"""The model families, a folder each. The core finds their models, policies and plots, and imports none by name."""
