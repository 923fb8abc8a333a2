"""What the router asks of Linux: routes, rules, sysctls and privileges. See `kernel.py` first."""
