"""The runs of an audit: each shuffle as it is, then at the real depths, then with effects."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from .._util._parallel import draw_seeds, progress
from .._util._typing import Floats, Ints
from ._call import Call
from ._coding import Coding, crossed
from ._depth import DepthDifference
from ._planting import PLANTED_SHARE, plant_effects
from ._shuffling import shuffle_labels
from ._tally import Tally
from ._values import Abundances, Values


@dataclass(frozen=True)
class Trials:
    """`eligible` holds the genes that the real call tested, in order of expression."""

    call: Call
    values: Values
    eligible: Ints
    effects: Floats
    cells: bool

    def run(self, n_runs: int, tally: Tally, rng: np.random.Generator) -> list[str]:
        """Fills the tally, and says what was done."""
        call, values, tested = self.call, self.values, self.call.tested_variables()
        slopes = [name for name, column in tested.items() if call.is_numeric(column)]
        coding = Coding(tested, slopes)
        shuffles = shuffle_labels(call, tested, coding, n_runs, rng)
        notes, depths = [shuffles.note], None
        if isinstance(values, Abundances) and values.counts:
            depths = DepthDifference(call, tested, coding, values.depth)
            real = depths.shares(tested)
            notes.append(
                "Counts were thinned so that the shuffled groups differ in depth as the real ones "
                f"do, by up to {1 / real.min():.2f}-fold."
                if real.min() < 0.995
                else "The real groups have the same depth, so next to no counts were thinned."
            )
            if not self.cells:
                # Mixed into both groups, the real difference would hide the imposed one. Cells
                # vary more than that anyway, and have no counts to spare.
                even = real.min() / real
                values, call = values.shallower(even, rng), _with_sizes_thinned(call, even)
        if call.replicates is not None and not slopes:
            # A test of cells would rightly find a real effect in a shuffle of a few donors.
            groups = crossed((column for _, column in tested.items()), len(tested))
            strata = crossed([call.observations.strata], len(tested))
            values = values.levelled(groups, strata, rng)
            notes.append("The differences between the real groups were removed first.")

        errors, stored = [], values.stored()
        runs = list(enumerate(zip(shuffles.tables, draw_seeds(rng, n_runs), strict=False)))
        for number, (table, seed) in progress(runs, len(runs), "Audit"):
            shuffled = call.relabelled(table).seeded(seed).on(matrix=stored)
            try:
                shares = None if depths is None else depths.shares(table)
                self._run_one(number, shuffled, values, shares, tally, np.random.default_rng(seed))
            except ValueError as error:  # as when a shuffle is confounded with a covariate
                errors.append(error)
        if len(errors) == len(runs):
            raise ValueError(f"The analysis refuses every shuffle. {errors[0]}") from errors[0]
        sizes = ", ".join(f"{size:g}" for size in self.effects)
        across = " across the range of a slope" * bool(slopes)
        beyond = " beyond min_effect" * bool(call.request.modelling.min_effect)
        notes.append(
            f"Effects of {sizes} {values.unit_name}{beyond}{across} were planted in "
            f"{PLANTED_SHARE:.0%} of the tested genes, half of them each way. Real effects count "
            "as noise in a shuffle, so the power is on the low side."
        )
        if errors:
            notes.append(f"The analysis refused {len(errors)} shuffle(s). {errors[0]}")
        return notes

    def _run_one(
        self,
        number: int,
        call: Call,
        values: Values,
        shares: Floats | None,
        tally: Tally,
        rng: np.random.Generator,
    ) -> None:
        nulls = {"shuffled": call.run()}
        if shares is not None and isinstance(values, Abundances):
            values, call = values.shallower(shares, rng), _with_sizes_thinned(call, shares)
            nulls["depth"] = call.on(matrix=values.stored()).run()
        values, truth = plant_effects(call, values, self.eligible, self.effects, rng)
        planted = call.on(matrix=values.stored()).run()
        for check, analysis in nulls.items():
            tally.add(check, number, analysis)
        tally.add("planted", number, planted, truth)


def _with_sizes_thinned(call: Call, shares: Floats) -> Call:
    """Size factors that the user measured would have fallen with the depth."""
    if (sizes := call.observations.sizes) is None:
        return call
    return call.on(observations=replace(call.observations, sizes=pd.to_numeric(sizes) * shares))
