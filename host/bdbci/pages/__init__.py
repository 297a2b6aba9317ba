"""Reports as single HTML files that open offline.

page = Page("Evaluation", subtitle=recording.name)
page.facts({"rho": 0.71, "lag (s)": 0.3})
with page.figure("The decoded state against the labels.") as figure:
    figure.subplots().plot(times_s, state)
page.write("report.html")
"""

from bdbci.pages.page import Page, format_value
from bdbci.pages.style import BLUE, GREEN, GREY, ORANGE, RED

__all__ = ["BLUE", "GREEN", "GREY", "ORANGE", "RED", "Page", "format_value"]
