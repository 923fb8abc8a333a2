"""`olsrv2 convert`: from the configuration of OONF's olsrd2 to ours. Start at `conversion.py`."""
