"""One link: the best schedule for each number of RBs, and so the utility table."""
