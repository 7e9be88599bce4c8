"""The right weights for a sample, by the quickest route that each stratum allows."""
