"""Tables of field records, read and checked."""
