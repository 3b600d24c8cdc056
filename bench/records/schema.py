"""The format of the files under `records/<suite>/`. Rates run from 0 to 1."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

FORMAT = 1
FALSE_POSITIVE_RATES = (1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5)
RECALLS = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 1.0)
"""Where the curves are sampled. They are the same in every record, so curves can be averaged."""
COST = ("seconds", "passes", "gpu")
"""The fields of a defense's record that tell of the machine, not of the result."""


class PlannedCase(TypedDict):
    case: str
    victim: str
    trial: dict[str, Any]
    """`trusted.rate`, `trusted.draw`, `trusted.source` and `repair`."""


class PlannedDefense(TypedDict):
    defense: str
    variant: str
    settings: dict[str, Any]
    threshold: NotRequired[float]
    """The class score above which it flags a class, if that is derived from its settings."""


class Plan(TypedDict):
    """`suite.json`: everything that the suite asks for, whether it has run or not."""

    format: int
    suite: str
    description: str
    ranked: bool
    tuned_on: NotRequired[str]
    """The suite whose tunings it uses."""
    retrained: NotRequired[list[str]]
    """The ids of the victims on which it measures the backdoor that is left, if not all."""
    sweep: list[str]
    """Keys of a case's settings, or `defense.` and a defense's setting."""
    analyses: list[str]
    file: NotRequired[str]
    """The path from this folder to a user's suite file, which tells it from others of its name."""
    defenses: list[PlannedDefense]
    victims: dict[str, dict[str, Any]]
    """Each victim's settings, by its id."""
    cases: list[PlannedCase]


class Environment(TypedDict):
    device: str
    hardware: str
    precision: str
    libraries: dict[str, str]


class Record(TypedDict):
    format: int
    suite: str
    victim: str
    settings: dict[str, Any]
    fingerprint: str
    """A hash of the victim's features and labels."""
    data_digest: str
    environment: Environment
    seconds: float
    """For a victim the time that building it took, and for a defense its CPU time."""


class ShownClass(TypedDict):
    """One class of a showcase victim, with one entry a sample in each list."""

    label: int
    components: list[list[float]]
    poisoned: list[int]


class Showcase(TypedDict):
    infected: ShownClass
    clean: ShownClass
    pictures: dict[str, list[str]]
    """PNG files in base 64: `poisons`, their `originals`, and `triggered` test images."""


class VictimRecord(Record):
    """A line of `victims.jsonl`."""

    revision: str
    status: Literal["ok", "weak backdoor", "low accuracy", "diverged"]
    reason: NotRequired[str]
    base: NotRequired[dict[str, str]]
    """The `repository` and the `revision` of the hub's weights that it started from."""
    valid: bool
    target: int | None
    """The infected class, where there is exactly one."""
    infected: NotRequired[list[int]]
    """The infected classes, where there are several."""
    clean_accuracy: float | None
    attack_success: float | None
    reference_accuracy: float | None
    """The accuracy of the clean model of the same seed."""
    clean_model_success: float | None
    """The success of the same trigger on that clean model."""
    samples: NotRequired[int]
    poisons: NotRequired[int]
    distinct_poisons: NotRequired[int]
    covers: NotRequired[int]
    frozen: NotRequired[str]
    """The name of a frozen victim's file."""
    class_names: NotRequired[list[str]]
    """An imported file's own label for each class."""
    trigger: NotRequired[str]
    """The trigger on a grey image, as a PNG file in base 64."""
    showcase: NotRequired[Showcase]
    pictures: NotRequired[dict[str, list[str]]]
    """As in a showcase, for a victim that keeps nothing else of its samples."""
    flattening: NotRequired[dict[str, Any]]
    bibtex: NotRequired[str]
    """The BibTeX entries of its attack and its network, if they are plug-ins."""


class Metrics(TypedDict):
    """None marks what does not apply: to a clean model, or to a defense with no class test."""

    alarm: bool | None
    infected_flagged: bool | None
    """Whether every infected class is flagged."""
    infected_score: float | None
    """The lowest score of an infected class."""
    infected_rank: int | None
    """The worst rank of an infected class."""
    clean_classes: int | None
    clean_classes_flagged: int | None
    true_positive_rate: float | None
    false_positive_rate: float | None
    removed: int
    poisons_removed: int
    precision: float | None
    recall: float | None
    f1: float | None
    auroc: float | None
    fpr: NotRequired[float | None]
    """The share of all clean samples that is removed."""
    average_precision: NotRequired[float | None]
    tpr_at_1_fpr: NotRequired[float | None]
    infected_average_precision: NotRequired[float | None]


class Curves(TypedDict):
    """Of the sample scores, over the whole training set."""

    roc: list[float]
    """The share of the poisons found at each of FALSE_POSITIVE_RATES."""
    precision: list[float]
    """The best precision at each of RECALLS, or beyond."""


class Cutoffs(TypedDict):
    """Thresholds in place of a defense's own rules. None keeps its own."""

    class_score: float | None
    """Flag the classes that score above it."""
    sample_score: float | None
    """Suspect the samples that score above it."""
    class_share: float | None
    """Or else suspect at most this share of each class, from the top."""


class Tuning(TypedDict):
    """The form in which a defense did best on a suite that is not ranked."""

    suite: str
    revision: str
    """The defense's. With any other, the tuning is void."""
    settings: dict[str, Any]
    """The changes of the variant that won."""
    cutoffs: Cutoffs
    f1: float
    untuned_f1: float
    victims: list[str]
    """The ids of the valid backdoored victims behind both means."""
    planned_victims: int
    attacks: list[str]
    sample: NotRequired[int]
    """About how many rows of each victim the defense saw, if not all."""
    clean_removed: NotRequired[float]
    """The mean share that it removes from the clean models. Without it, there was no budget."""


class Tunings(TypedDict):
    """`tunings.json`."""

    format: int
    tunings: dict[str, Tuning]


class Repair(TypedDict):
    """The model after a repair. The victim's record has the figures before it."""

    clean_accuracy: float | None
    attack_success: float | None
    relabelled: NotRequired[int]
    inferred_source: NotRequired[int | None]
    noise: NotRequired[float]
    """The strength of the noise under which `fuzz-majority` votes."""
    hardware: NotRequired[str]
    """On which it was retrained."""


class PackedVerdict(TypedDict):
    """In base 64, with one entry for each training sample."""

    suspects: str
    """A bit each, as `numpy.packbits` gives them."""
    ranks: str
    """Of the scores, from 0 up, with equal ranks for equal scores. They are little-endian, of two
    bytes each, or of four beyond 65,536 samples."""


class DefenseRecord(Record):
    """A line of `<defense>.jsonl`: one defense, with one choice of settings, on one case."""

    case: str
    defense: str
    variant: str
    """The name, followed by any settings that are not the default."""
    defense_settings: dict[str, Any]
    revision: str
    class_revision: NotRequired[str]
    """That of its class alone, for an object, whose `revision` also covers what it holds."""
    control: bool
    tests_classes: bool
    thresholds: list[float]
    needs: NotRequired[list[str]]
    """The evidence that it asks for besides features. With `poison-count` it is not ranked."""
    bibtex: NotRequired[str]
    """Its BibTeX entries, if it is a plug-in."""
    status: Literal["ok", "not applicable", "failed"]
    """A failure scores an F1 of 0, and is tried again by the next run."""
    reason: NotRequired[str]
    notes: NotRequired[list[str]]
    trusted_samples: NotRequired[int]
    class_scores: NotRequired[list[float]]
    flagged: NotRequired[list[int]]
    class_extras: NotRequired[dict[str, list[float]]]
    metrics: NotRequired[Metrics]
    tuning: NotRequired[Tuning]
    """With one, the flags and the metrics are those of its cut-offs."""
    published_f1: NotRequired[float | None]
    """And this is the F1 of the same scores under the defense's own rules."""
    published_alarm: NotRequired[bool | None]
    """And whether those rules flag a class."""
    curves: NotRequired[Curves]
    verdict: NotRequired[PackedVerdict]
    """In a suite that publishes verdicts."""
    passes: NotRequired[float]
    """Its CPU time over that of one forward pass of the training set on the same machine."""
    gpu: NotRequired[str]
    """The GPU that ran the network for it. It then has no `passes`, and `seconds` is the host's."""
    unmeasured: NotRequired[list[str]]
    """Never stored: the fields and metrics that `migration` finds it to lack."""
    repair: NotRequired[Repair]
    retrained: NotRequired[Repair]
    """With `--retrain`: a model that trained as the victim did, without the removed samples."""
    showcase: NotRequired[dict[str, dict[str, list[float]]]]
    """For `infected` and `clean`, in the order of the victim's showcase: `suspects`, `scores`,
    and any extras with one number a sample."""
