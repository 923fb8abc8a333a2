"""Each attack against each defence, for `olsrv2 attacks`."""
