"""Ratings of how neighbours relay, after CSS-OLSR."""
