"""Kreft and Navarro's self-index over the LZ77 parse, for repetitive text."""
