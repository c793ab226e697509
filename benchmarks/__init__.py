"""Speed, memory and accuracy, measured on this machine. docs/performance.md has the figures."""
