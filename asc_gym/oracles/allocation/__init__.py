"""One station: sharing its RBs, each device's exact contribution, and the paper's relaxation."""
