"""The plots that serve every family. Those of one family are in its own folder."""
