"""Many tone tests: which ones, keeping each as it finishes, and what they add up to."""
