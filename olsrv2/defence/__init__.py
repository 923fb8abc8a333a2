"""Against a captured router. Imported only if `link_proofs` or `ratings` is on."""
