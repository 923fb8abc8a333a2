"""A key and a certificate for each router, to prove who sent a message. Only defences use it."""
