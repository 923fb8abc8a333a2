"""What a link costs: its airtime (RFC 7779), or a fixed metric."""
