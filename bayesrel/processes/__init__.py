"""What given parameters imply: survival, defects, simulation."""
