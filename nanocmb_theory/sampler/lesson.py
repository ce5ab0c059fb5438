"""What the set-up hands to the chain."""

from typing import NamedTuple

import numpy as np
import scipy.special

from nanocmb_theory.sampler.box import Array
from nanocmb_theory.sampler.proposal import Place, Proposal
from nanocmb_theory.sampler.tails import Reach

EVEN_COST = 20  # Half the steps are ordinary where jumps would hold the chain for this long.
MOST_ORDINARY, LEAST_ORDINARY = 0.9, 0.1
FEW_DIMENSIONS = 10  # With more, an ordinary step does less, and is taken less often in proportion.


class Lesson(NamedTuple):
    """`cost` is the expected number of jumps for each independent sample.

    A lesson stored by version 1.0 has no `reaches`: its tails were never surveyed.
    """

    proposal: Proposal
    covariance: Array
    cost: float
    log_evidence: float  # roughly
    reaches: tuple[Reach, ...] = ()  # of the proposal, by each walk and by the last round
    unfinished: Array = np.zeros(0)  # the parameters whose walks did not come to an end
    starts: Array = np.zeros(0)  # points drawn from the bulk of the posterior
    earlier_rows_miss: float = 0.0  # the mass missed by an earlier proposal, times its rows

    def ordinary_share(self, place: Place, log_p: float) -> float:
        """How often to take an ordinary step: more often where jumps would seldom be accepted."""
        log_stay = log_p - self.log_evidence - self.proposal.log_reach(place.log_q, place.log_v)
        log_cost = np.logaddexp(np.log(self.cost / 2), log_stay)
        worth = min(FEW_DIMENSIONS / len(place.point), 1)
        share = scipy.special.expit(log_cost - np.log(EVEN_COST / worth))
        return float(np.clip(share, LEAST_ORDINARY * worth, MOST_ORDINARY))

    def jumps_needed(self, effective_samples: float) -> float:
        """How many a chain must try before its tails can be trusted."""
        return max(reach.jumps_needed(effective_samples) for reach in self.reaches)
