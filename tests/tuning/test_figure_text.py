import warnings

import pandas as pd
from matplotlib.text import Text

from trialsim.present.figure_style import figure_bytes
from trialsim.tuning.figures import sweep_figure


def test_a_letter_that_no_font_has_is_spelt_out():
    name = "trial \u0378"  # unassigned in Unicode
    table = pd.DataFrame({"design": name, "metric": "success", "value": [name, "b"]})
    figure = sweep_figure(table.assign(estimate=0.5, lower=0.4, upper=0.6), name, ["success"])
    with warnings.catch_warnings(action="error"):
        figure_bytes(figure, dpi=30)
    assert sum(r"trial \u0378" in text.get_text() for text in figure.findobj(Text)) >= 3
