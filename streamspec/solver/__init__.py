"""What runs on every update: feasible covariance, Newton, continuation."""
