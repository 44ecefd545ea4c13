"""Codebook design, one file a method."""
