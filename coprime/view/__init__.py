"""The browser display: a read-only server for one run, and the page that it serves."""
