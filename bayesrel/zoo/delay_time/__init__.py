"""Defects that an inspection can find before they become failures, and the policies that inspect for them."""
