"""The models of failures on demand."""
