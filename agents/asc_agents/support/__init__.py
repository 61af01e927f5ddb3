"""What every part uses: seeds, digests, output files and the versions of the code."""
