"""Link proofs, after Raffo, Adjih, Clausen and Mühlethaler's ADVSIG (2004)."""
