"""The one place where the layers of the OLSRv2 profile are put together."""
