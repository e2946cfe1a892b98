"""The analyses that turn a look's data into evidence."""
