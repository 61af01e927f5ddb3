"""What a worker does: it plays policies, each episode apart from the others, and times them fairly."""
