"""The page layouts of the two tries and of Range, each with its reader and its writer."""
