"""ASC-Mobile-v0."""
