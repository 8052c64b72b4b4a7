"""Parquet: a document a row, in memory that is known before any of it is taken."""

from extmem.ingest.readers.parquet.rows import read_parquet

__all__ = ["read_parquet"]
