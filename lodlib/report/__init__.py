"""From results to a report: an HTML page, a Word file, or text for a terminal."""
