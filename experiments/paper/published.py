"""Table 1 of the PHASED paper: APED in percent, as its authors report it."""

import pandas as pd

# The paper's five methods, by our names for them.
METHODS = ["DSC", "NMF", "Seq2Point", "BSMA", "Phased-paper"]
AVERAGE = "average"
_FIGURES = {
    "REDD": {
        "fridge": (33.72, 32.32, 16.71, 20.96, 20.17),
        "dishwasher": (3.97, 5.47, 5.17, 2.98, 2.22),
        "microwave": (3.32, 3.21, 9.76, 3.12, 2.84),
        "washer/dryer": (10.23, 13.93, 2.66, 2.66, 1.79),
        "stove": (4.94, 4.46, 1.62, 4.02, 1.75),
        "AC": (1.80, 1.57, 1.74, 1.86, 1.64),
        "bathroom GFI": (4.61, 5.35, 3.00, 1.01, 0.71),
        "unknown outlets": (6.72, 8.23, 2.63, 9.85, 4.94),
        "kitchen outlets": (13.76, 15.03, 5.43, 6.18, 5.33),
        "lighting": (19.21, 17.79, 5.53, 12.31, 9.12),
        AVERAGE: (10.23, 10.73, 5.42, 6.49, 5.05),
    },
    "ECO": {
        "fridge": (21.53, 12.58, 11.75, 14.00, 13.85),
        "dishwasher": (5.63, 16.85, 18.91, 2.72, 2.56),
        "microwave": (12.78, 15.21, 4.74, 7.03, 3.57),
        "washer/dryer": (30.53, 2.58, 3.21, 2.84, 0.90),
        "stove": (2.11, 1.65, 7.41, 0.63, 0.53),
        "freezer": (26.74, 22.31, 17.00, 18.56, 25.06),
        "work station": (31.05, 11.62, 3.00, 6.77, 6.68),
        "TV and stereo": (17.45, 12.33, 5.91, 16.28, 10.96),
        "tablets": (19.50, 12.25, 0.47, 0.58, 0.58),
        AVERAGE: (18.59, 11.93, 8.04, 7.71, 7.19),
    },
}
# For each dataset, the table's rows by its methods.
PUBLISHED = {
    dataset: pd.DataFrame.from_dict(rows, orient="index", columns=METHODS)
    for dataset, rows in _FIGURES.items()
}
