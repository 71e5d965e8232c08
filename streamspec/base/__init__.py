"""What every part shares: argument checks, sample blocks, and the encoding of saved state."""
