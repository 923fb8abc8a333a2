"""The sockets and the interfaces of a Linux host. Only the trio service imports this."""
