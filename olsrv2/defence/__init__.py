"""Defences against a captured router, which has the shared key: link proofs and ratings."""
