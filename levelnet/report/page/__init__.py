"""``report.html``: one file that holds its data, and draws them in the browser."""
