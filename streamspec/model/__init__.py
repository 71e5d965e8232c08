"""What an estimate is built from: banks, priors and designs, all immutable."""
