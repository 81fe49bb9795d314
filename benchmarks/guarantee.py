"""The long run of the guarantee's repeated trials.

Exits 1 if a right procedure fails more often than β allows, or a wrong one does not.
"""

import itertools
import sys

from scipy.stats import binom

from tests.support import policy_trials
from tests.support.trials import BETA, EPSILON, PROCEDURES, failure_share


def shares(trials):
    """Each line's name, whether it is wrong on purpose, and its share of failures."""
    for procedure, tied, two_sided in itertools.product(PROCEDURES, *[(False, True)] * 2):
        kind = f"{'tied' if tied else 'continuous'}, {'two' if two_sided else 'one'}-sided"
        share = failure_share(procedure, tied, two_sided, trials)
        yield f"{kind}: {procedure}", procedure == "stop_at_stage_0", share
    for kind in policy_trials.KINDS:
        for procedure in policy_trials.DAYS:
            yield (
                f"{kind}: {procedure}",
                False,
                policy_trials.failure_share(kind, procedure, trials),
            )
        name = f"{kind}: as if {policy_trials.WRONG[kind]}"
        yield name, True, policy_trials.failure_share(kind, "wrong", trials)
    for procedure in policy_trials.DAYS:
        share = policy_trials.failure_share(policy_trials.KEPT_OUTLINE, procedure, trials)
        yield f"{policy_trials.KEPT_OUTLINE}: {procedure}", False, share


def main(trials=200):
    print(f"Share of {trials} trials whose true risk exceeds the bound; ε {EPSILON}, β {BETA}")
    by_chance, as_expected = binom.ppf(0.999, trials, BETA) / trials, True
    for name, wrong, share in shares(trials):
        print(f"{name:58} {share:.3f}{'  (wrong on purpose)' * wrong}", flush=True)
        as_expected &= (share > by_chance) == wrong
    sys.exit(0 if as_expected else 1)


if __name__ == "__main__":
    main()
