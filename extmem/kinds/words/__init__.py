"""Moura, Navarro and Ziviani's suffix array over the words of a compressed text."""
