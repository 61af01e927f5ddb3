"""Tools that know nothing of the problem: compiling, threads, text and storage."""
