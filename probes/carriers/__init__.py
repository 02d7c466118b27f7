"""How a walk becomes a packet. Nothing outside this folder knows what a header is."""
