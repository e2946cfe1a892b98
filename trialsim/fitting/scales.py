"""The scales of each family's treatment effect, and their names in words."""

# The first of each family's scales is its linear predictor's.
SCALES = {
    "continuous": ("difference",),
    "binary": ("log_odds_ratio", "odds_ratio", "risk_difference"),
    "survival": ("log_hazard_ratio", "hazard_ratio", "risk_difference"),
}
RATIOS = {"binary": "odds_ratio", "survival": "hazard_ratio"}

# A continuous outcome's linear predictor is in the outcome's own units.
LOG_UNITS = {"binary": "log odds", "survival": "log hazard"}
EFFECT_NAMES = {
    "continuous": "difference in means",
    "binary": "odds ratio",
    "survival": "hazard ratio",
}
