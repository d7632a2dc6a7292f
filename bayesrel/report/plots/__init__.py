"""The plots. Each module here is imported on first use, and so registers its own."""
