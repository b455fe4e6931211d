"""`report.html`: one page that shows a run, and opens offline."""
