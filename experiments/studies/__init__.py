"""A study is a module with `run(lab, **settings)`, named by a table of a configuration file."""
