"""What runs on every sample before the bank: conditioning, screen, envelope, zoom and history."""
