"""What an estimate is built from: banks, priors and the frequency axis, all immutable."""
