"""The mesh's offline authority, for `olsrv2 ca`. No router imports this."""
