"""What radios know of their neighbours: Wi-Fi by nl80211, and modems by DLEP (RFC 8175)."""
