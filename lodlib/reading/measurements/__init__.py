"""From cells to intervals."""
