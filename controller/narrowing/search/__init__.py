"""What to send next. A bad choice here costs packets, and cannot make a verdict wrong."""
