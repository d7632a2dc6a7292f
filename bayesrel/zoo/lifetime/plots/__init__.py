"""Plots of lifetime models beside their records."""
