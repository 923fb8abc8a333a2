"""When TCs are sent, slowed and repeated. RFC 7181 §16.2 leaves that to each router."""
