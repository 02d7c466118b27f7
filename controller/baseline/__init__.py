"""What a healthy network does to packets: the model, how it is learnt, and its file."""
