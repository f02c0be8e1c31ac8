"""The years lived in an age group by those who die in it, which tie rates to probabilities."""

# Coale and Demeny's years lived by those who die at age 0 and at ages 1-4. Each is a line in the
# infant death rate (intercept, slope), and a constant once that rate reaches the threshold.
HIGH_INFANT_MORTALITY = 0.107
CHILD_RULES = {
    "female": ((0.053, 2.8, 0.35), (1.522, -1.518, 1.361)),
    "male": ((0.045, 2.684, 0.33), (1.651, -2.816, 1.352)),
    "total": ((0.049, 2.742, 0.34), (1.5865, -2.167, 1.3565)),
}
# The same for the one group 0-4, as a line in its rate, up to the constant. It follows the medians
# of all the years of AUS, BEL, CHE, DEUTW, ESP, FRATNP, HUN, JPN, LVA, POL and USA in the HMD.
UNDER_FIVE_RULE = (0.48, 9.0, 1.2)
YEARS_LIVED_BY_WIDTH = {1: 0.5, 5: 2.6}
