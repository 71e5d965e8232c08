"""The bank's recursion, and every way of summing its covariance."""
