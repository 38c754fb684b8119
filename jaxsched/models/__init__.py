"""What a population teaches: histograms, the blocks mined from them, and sequences built from both."""
