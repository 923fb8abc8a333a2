"""Linux's own 802.11 stack as a radio source."""
