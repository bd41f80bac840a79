"""Reads a changing graph without changing it: for queries, figures and the membership table."""
