"""The report: one HTML file, with no script and nothing to fetch."""

from depinf_tasks.report.page import render_report

__all__ = ["render_report"]
