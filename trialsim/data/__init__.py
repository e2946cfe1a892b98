"""Reading users' data files, and coding their columns."""
