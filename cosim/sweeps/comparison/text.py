"""A comparison in the terminal."""

from collections.abc import Sequence

from cosim.support.terminal import print_remarks
from cosim.sweeps.comparison.measures import main_measures
from cosim.sweeps.comparison.remarks import is_about_a_reset, warnings_on
from cosim.sweeps.comparison.variants import Member, variants_of


def print_comparison(members: Sequence[Member], notes: Sequence[str]) -> None:
    variants = variants_of(members)
    measures = main_measures(variants)
    rows = [
        ["", "Seeds", *(each.name for each in measures)],
        ["", "", *(each.short_unit for each in measures)],
    ]
    for variant in variants:
        words = (" +/- ".join(filter(None, each.words(each.of(variant)))) for each in measures)
        rows.append([variant.label, str(len(variant.results)), *words])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for label, *cells in rows if variants else ():
        print(label.ljust(widths[0]), *map(str.rjust, cells, widths[1:]), sep="  ")
    resets = (
        f"{variant.label}: {note}"
        for variant in variants
        for note in variant.first.summary["notes"]
        if is_about_a_reset(note)
    )
    print_remarks([*notes, *resets], warnings_on(members, variants))
