"""The experiments of INRIA RR-5893 §4.6 and §6.1.9, rerun. See docs/research/inria-2006.md."""
