"""Builds the Debian package. Nothing is compiled, so any machine can build it for any processor."""
