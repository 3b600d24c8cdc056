"""Why published defenses fall short of their papers on `standard`, as traced in its records."""

from pidan_bench.bench.report.analysis.results import SuiteResults

CAUSES = {
    "pidan": """
        Its weights follow a class's main axis. That is seldom the poison's direction unless
        poison is about a third of the class, as in its paper. Most of these victims have far less.
        """,
    "pidan-printed": """
        Its sample scores are at chance. The subspace is fitted to the poisoned class and so holds
        the poison's direction, while the weights come from what lies outside it. Its F1 comes from
        removing nearly all of a flagged class.
        """,
    "activation-clustering": """
        It splits a class along its main axes. A few poisons, or faint ones, vary less than the
        clean images do, and poisons that fill half of a class are not the smaller cluster.
        """,
    "spectral-signatures": """
        It reads a class's top direction alone, which a few faint poisons do not set. With no class
        test, it also removes samples from every clean class.
        """,
    "scan": """
        It matches published figures at their rate of 5%. At low rates it often splits off the
        poisons, but their class does not stand out. Nor does any class under all-to-all. Where
        poisons are most of a class, it suspects the clean part.
        """,
    "spectre": """
        It ranks poisons well inside their class, but often misses the class, since it flags only
        the highest and small classes score high. Its robust estimate fails as poisons near half of
        a class.
        """,
    "agpd": """
        It nears its paper's figures at 5 to 10% of poison with changed labels. At low rates the
        infected class seldom stands out, since clean classes of these small networks are dispersed
        too, and the sample that it starts from is often a clean outlier. It also misses a class
        that is half poison.
        """,
    "neural-cleanse": """
        It finds BadNets, which it was built for. Against other triggers it often flags the right
        class and still misses the poisons, since the units that its reversed trigger raises are not
        the ones that set them apart. It cannot single out a class under all-to-all.
        """,
    "beatrix": """
        It ranks samples well. But its own rule also suspects 5% of every clean class, among which a
        few poisons do not show, so its class test fails at low rates. Its tuned form flags every
        class, and so every clean model, with a cut-off that faint triggers stay below.
        """,
    "ibd-psc": """
        It ranks strong triggers almost perfectly. But these shallow networks need so much
        amplification that they send most images to a few classes, whose clean images then score
        like poisons. Faint or rare triggers do not survive it, and it is near or below chance on
        adaptive blends and all-to-all.
        """,
    "strip": """
        It matches published figures for BadNets and WaNet on CIFAR-10. It needs a trigger that
        outweighs a whole second image, and is near or below chance where the trigger is faint or
        rare. Its tuned cut-off is so strict that it misses strong triggers that it ranks well.
        """,
    "scale-up": """
        It needs a trigger that survives saturation, as a patch of pure colours does, and is near
        or below chance on most blends, warps and adaptive triggers. Some clean images keep their
        class in every copy too, so its tuned cut-off lies among ties, and suits few victims.
        """,
    "ted": """
        It ranks strong triggers almost perfectly, above all on GTSRB. Its cut-off passes about
        0.5% of the clean images, which outnumber the poisons at low rates. On CIFAR-10 it is near
        chance on most faint or rare triggers, and on SIG, whose poisons never change class.
        """,
    "flare": """
        It is all or nothing. A strong patch gives the poisons a cluster of their own, which it
        removes almost exactly. A faint trigger, or one spread over the image, seldom sets a layer's
        most extreme activation, and its scores are then at chance.
        """,
    "abs": """
        It finds the class of a patch that works on every source, as in its paper, which names no
        samples. Our sample score misses the poisons where the chosen channels are not the
        trigger's. Source-specific and all-to-all triggers are outside its design.
        """,
    "sentinet": """
        It finds BadNets, as its paper does. It needs a small region that takes over any image, so
        it is at or below chance on warps, signals, adaptive blends, all-to-all and most of TaCT.
        """,
    "psbd": """
        At 5% of poison it ranks most triggers well. But dropout raises the confidence in some
        unsure clean images, which so outrank the poisons and use up the budget. On CIFAR-10 a rare
        trigger often withstands dropout no better than a clean image does.
        """,
    "fuzz-majority": """
        Its paper detects nothing, and the noise is our choice. Noise that spares the accuracy
        breaks warps and other faint triggers. Patches withstand it better than clean images do, so
        their poisons rank last, and the mean is near chance.
        """,
    "confusion-training": """
        This is our short form, with a sixtieth of the paper's training, and no evidence against
        that. Strong patches survive its confusion, and most faint and adaptive triggers, which the
        paper reports finding, do not. Tuning chose the lowest learning rate that it was offered.
        """,
}


def causes_of(results: SuiteResults) -> dict[str, str]:
    """By row. They say nothing of other victims, or of a defense with other settings."""
    if results.name != "standard" or "file" in results.plan:
        return {}
    rows = {variant for case in results.cases for variant in case.records}
    return {name: " ".join(text.split()) for name, text in CAUSES.items() if name in rows}
