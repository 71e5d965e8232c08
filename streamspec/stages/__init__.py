"""What runs on every sample: zoom, filter bank, covariance."""
