"""The `wf` command, its terminal output and the HTML report."""
