"""Training data: labels for real recordings, and packed data sets."""
