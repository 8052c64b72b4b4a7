"""What queries return. Nothing here reads an index."""
