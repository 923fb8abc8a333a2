"""A modem that speaks the Dynamic Link Exchange Protocol (RFC 8175) as a radio source."""
