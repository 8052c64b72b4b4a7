"""The stages of a build, in the order that `builder.py` gives. None holds a word a phrase."""
