"""Knowing the other routers: their names, which of them are missing, and which keys they use."""
