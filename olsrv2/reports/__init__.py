"""A router's state as plain data, and what an operator should make of it."""
