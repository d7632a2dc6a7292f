"""Wear that is measured from time to time, and the policies that replace at a level of it."""
