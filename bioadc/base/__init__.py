"""What every other part rests on. It imports none of them."""
