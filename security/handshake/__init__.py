"""`freshness = "handshake"`: the timestamp exchange (Raffo 2005, §7.4.1). Read `method` first."""
