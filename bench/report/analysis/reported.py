"""Figures as reported by Wang et al. 2022 (arXiv 2203.09289). None of them was measured here.

Rates are in per cent. Where a row has three parts, they follow the order of `ATTACKS`.
"""

ATTACKS = ("hidden-trigger", "tact", "badnets")
PAIRS = ((14, 3), (1, 5), (17, 13))
THRESHOLD = 3.0

# Table II: the input, an intermediate and the last layer. Class 3 is our choice of speed limit.
LAYERS = {"14": (0.2219, 0.1551, 0.0411), "3": (0.3278, 0.2499, 0.0831)}
# Table III, one entry a pair.
FLAT_TARGET, FLAT_POISONS = (0.0831, 0.0978, 0.0775), (0.0844, 0.1102, 0.0838)
SVM = (70.85, 77.18, 68.18)

# Table V: the clean model's accuracy, and each attack's accuracy and success.
CLEAN_ACCURACY = {"gtsrb": 96.7, "imagenet20": 93.5}
MODELS = {
    "gtsrb": ((96.0, 84.1), (96.1, 96.4), (96.5, 96.5)),
    "imagenet20": ((92.7, 78.2), (92.7, 88.7), (93.0, 90.5)),
}

# Table VI: true and false positive rates, by defense and threshold.
DETECTION: dict[str, dict[tuple[str, float | None], tuple[tuple[float, float], ...]]] = {
    "gtsrb": {
        ("activation-clustering", 0.10): ((76.6, 60.2), (100.0, 62.4), (100.0, 59.5)),
        ("activation-clustering", 0.11): ((60.0, 47.1), (66.7, 45.5), (66.7, 44.8)),
        ("activation-clustering", 0.12): ((33.3, 34.8), (63.3, 35.5), (66.7, 32.4)),
        ("activation-clustering", 0.13): ((30.0, 34.8), (53.3, 33.1), (60.0, 30.1)),
        ("activation-clustering", 0.14): ((16.7, 25.2), (16.7, 23.6), (26.7, 24.5)),
        ("activation-clustering", 0.15): ((3.3, 19.5), (3.3, 18.6), (3.3, 18.8)),
        ("scan", None): ((96.7, 5.9), (96.7, 4.8), (100.0, 5.2)),
        ("pidan", 2.0): ((96.7, 10.7), (100.0, 11.0), (100.0, 9.8)),
        ("pidan", 2.5): ((96.7, 7.9), (96.7, 7.4), (100.0, 7.4)),
        ("pidan", 3.0): ((96.7, 5.2), (96.7, 5.5), (100.0, 4.0)),
    },
    "imagenet20": {
        ("activation-clustering", 0.10): ((50.0, 39.5), (50.0, 38.4), (51.0, 38.4)),
        ("activation-clustering", 0.11): ((10.0, 32.6), (46.0, 31.6), (48.0, 31.1)),
        ("activation-clustering", 0.12): ((5.0, 20.1), (10.0, 21.6), (8.0, 19.5)),
        ("activation-clustering", 0.13): ((4.0, 14.2), (5.0, 16.3), (5.0, 15.8)),
        ("activation-clustering", 0.14): ((0.0, 6.8), (5.0, 6.3), (5.0, 5.3)),
        ("activation-clustering", 0.15): ((0.0, 0.0), (0.0, 0.0), (3.0, 2.6)),
        ("scan", None): ((83.0, 6.8), (96.0, 5.3), (100.0, 4.2)),
        ("pidan", 2.0): ((92.0, 13.2), (98.0, 12.6), (100.0, 12.1)),
        ("pidan", 2.5): ((92.0, 8.9), (98.0, 9.5), (100.0, 8.4)),
        ("pidan", 3.0): ((88.0, 2.1), (98.0, 2.1), (100.0, 1.6)),
    },
}

# Table VII: true and false positive rates inside the infected class.
IDENTIFICATION: dict[str, dict[str, tuple[tuple[float, float], ...]]] = {
    "gtsrb": {
        "activation-clustering": ((82.4, 12.6), (82.9, 16.5), (71.4, 14.0)),
        "scan": ((33.1, 51.5), (33.4, 52.2), (35.0, 52.1)),
        "pidan": ((97.7, 12.0), (97.5, 13.4), (98.5, 11.9)),
    },
    "imagenet20": {
        "activation-clustering": ((74.6, 10.1), (74.9, 11.5), (80.3, 7.4)),
        "scan": ((64.8, 33.4), (65.1, 34.5), (65.8, 32.6)),
        "pidan": ((95.8, 4.4), (95.2, 3.0), (96.5, 3.0)),
    },
}

# Tables VIII and XII on GTSRB, one entry a pair: the error on genuine images, and attack success.
BEFORE_REPAIR = ((3.7, 97.4), (4.0, 70.7), (3.7, 97.1))
AFTER_REPAIR = {
    "pidan": ((3.8, 5.1), (4.0, 13.2), (4.1, 7.9)),
    "spectral-signatures": ((3.8, 93.6), (4.6, 76.9), (4.4, 75.7)),
}
SPECTRAL_REMOVED, POISONS = (105, 23, 215), 800

# Table IX: how often the infected class is flagged, at each clean sample rate.
CLEAN_RATES = (0.002, 0.004, 0.006, 0.008, 0.01, 0.02, 0.04, 0.06, 0.08, 0.1)
BY_CLEAN_RATE = {
    "gtsrb": (
        (76.7, 83.3, 90.0, 93.3, 93.3, 96.7, 96.7, 100.0, 96.7, 96.7),
        (80.0, 86.7, 90.0, 90.0, 93.3, 93.3, 96.7, 100.0, 96.7, 100.0),
        (86.7, 90.0, 93.3, 96.7, 96.7, 100.0, 96.7, 96.7, 100.0, 96.7),
    ),
    "imagenet20": (
        (61.0, 63.0, 68.0, 73.0, 81.0, 83.0, 85.0, 86.0, 88.0, 88.0),
        (65.0, 70.0, 73.0, 78.0, 82.0, 86.0, 90.0, 92.0, 97.0, 98.0),
        (63.0, 71.0, 75.0, 78.0, 81.0, 88.0, 93.0, 96.0, 98.0, 100.0),
    ),
}

# Tables X and XIII: the infected class's anomaly index.
BY_SIZE = {3: 12.96, 4: 14.58, 5: 10.04, 6: 11.46, 7: 12.67}
BY_POSITION = {
    "top-left": 17.94,
    "top-right": 14.06,
    "bottom-left": 14.26,
    "bottom-right": 10.43,
    "middle": 13.08,
}
BY_CPV = {0.95: 35.45, 0.96: 37.52, 0.97: 36.89, 0.98: 34.51, 0.99: 35.22}

# Table XI on GTSRB, one entry a pair: J of the source class and of the target class.
BINARY = ((56.89, 970.46), (118.85, 629.99), (117.14, 1103.8))

# From the text on Figures 9 and 12, and on computation time.
SUCCESS_AT_LOWEST_RATE = 80.0
ADAPTIVE_ACCURACY = {40: 20.0, 50: 20.0}
SECONDS: dict[str, dict[str, float]] = {
    "gtsrb": {"pidan": 6, "scan": 550},
    "imagenet20": {"pidan": 124, "scan": 11.2 * 3600},
}


def badnets_rates(defense: str, threshold: float | None) -> tuple[float, float, float, float]:
    """On GTSRB: infected and clean classes flagged, then poisons and clean samples suspected."""
    badnets = ATTACKS.index("badnets")
    classes = DETECTION["gtsrb"][defense, threshold][badnets]
    return (*classes, *IDENTIFICATION["gtsrb"][defense][badnets])
