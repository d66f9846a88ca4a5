"""From files to a table, and from its cells to censored measurements."""
