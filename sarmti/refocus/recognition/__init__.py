"""What a refocused ship looks like, and which hull it may be."""
