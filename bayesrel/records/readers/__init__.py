"""From the columns of a table to records: a module for each way in which people lay them out."""
