"""What every forecaster gets: splitting, fitting, quantiles, fallback and what-if curves."""
