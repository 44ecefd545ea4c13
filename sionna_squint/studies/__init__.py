"""Whole jobs behind the command line: the letter in a link, and the evaluation of a codebook."""
