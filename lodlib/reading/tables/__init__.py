"""From the cells of files to one table: joins, stacks and long files."""
