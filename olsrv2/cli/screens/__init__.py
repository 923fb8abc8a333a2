"""Printing reports for people."""
