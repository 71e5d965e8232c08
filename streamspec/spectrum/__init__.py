"""What is read from a solved model, and the result that holds it."""
