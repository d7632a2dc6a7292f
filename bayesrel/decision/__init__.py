"""From outcomes under each draw to one choice."""
