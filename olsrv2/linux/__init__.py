"""Linux: sockets, netlink and sysctl. Nothing here knows the protocols."""
