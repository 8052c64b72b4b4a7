"""Record what a cache is asked, and put the same to other policies and sizes."""
