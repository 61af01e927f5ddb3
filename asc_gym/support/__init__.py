"""What knows nothing of the problem: compiling, threads, text and storage."""
