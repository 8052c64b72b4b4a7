"""Regular expressions over lines: the index finds where to look, and RE2 looks."""
