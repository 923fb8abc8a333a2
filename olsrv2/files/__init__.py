"""Reading the files that people write, and storing our own safely."""
