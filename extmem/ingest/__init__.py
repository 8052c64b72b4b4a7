"""From what users have, files and streams, to the pieces of documents that a build takes."""
