"""What runs on every sample before the bank: conditioning, envelope, zoom and history."""
