"""What this router does beyond RFC 7181, other than timing its TCs and coping with OONF."""
