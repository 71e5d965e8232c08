"""Speed and memory, beside the tools that users have. docs/performance.md holds the results."""
