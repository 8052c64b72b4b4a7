"""The HTTP API and the search page. Only `settings` loads without the extra `serve`."""
