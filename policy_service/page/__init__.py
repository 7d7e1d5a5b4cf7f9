"""The dispatcher's page: static files that a browser runs as they are, and that read GetOverview."""
