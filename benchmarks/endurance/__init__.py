"""What a daemon must survive. The tests run the same trials, shorter."""
