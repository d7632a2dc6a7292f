"""The review of a whole site: from one export of work orders to a programme of planned work."""
