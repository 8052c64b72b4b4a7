"""Cutting a text into phrases: a copy of earlier text, and then one literal byte."""
