"""The models. Each module here is imported on first use, and so registers its model by name."""
