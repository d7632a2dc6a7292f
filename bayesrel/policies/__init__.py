"""The policies. Each module here is imported on first use, and so registers its policy by name."""
