"""What a workflow step needs: its log, the digests of what made a result, and the results folder."""
