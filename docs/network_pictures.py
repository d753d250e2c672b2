"""Draws the pictures of your-data.md: python docs/network_pictures.py"""

from pathlib import Path

from PIL import Image

import caching_opt as co
from caching_opt.report.canvas import in_a_column, save_figure
from caching_opt.report.cell import placement_figure

for scenario in ("femto", "coverage", "tree", "mobility", "city"):
    path = Path(__file__).with_name(f"network-{scenario}.png")
    with in_a_column():
        save_figure(placement_figure(co.generate(scenario=scenario)), path)
    # A palette makes the file a third of the size.
    Image.open(path).convert("RGB").quantize(64, Image.Quantize.MAXCOVERAGE).save(
        path, optimize=True
    )
