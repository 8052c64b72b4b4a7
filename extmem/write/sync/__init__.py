"""`sync`: survey the files, reconcile those that differ, and commit."""
