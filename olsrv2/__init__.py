"""An OLSRv2 routing daemon. The `olsrv2` command is its interface; this package exports nothing."""
