"""Explaining recorded packets, for `olsrv2 decode`. Each stage passes on one packet at a time."""
