"""The trio program: lifecycle, transport, control socket and log."""
