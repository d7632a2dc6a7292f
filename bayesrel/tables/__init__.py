"""From bytes to typed columns: encodings, workbooks, numbers, dates and headers."""
