"""What closes each core's loop: a synthesizable stand-in, or pins."""
