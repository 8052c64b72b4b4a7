"""Write the documents of a snapshot out again: as files, or as the records that they were."""
