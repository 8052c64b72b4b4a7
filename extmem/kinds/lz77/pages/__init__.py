"""The paged structures of the index, each with its writer."""
