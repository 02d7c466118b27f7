"""What the evidence shows. Start at `clearing` and `confirming`; `verdict` puts it in words."""
