"""The long run of the guarantee's repeated trials."""

import itertools

from tests.support.trials import BETA, EPSILON, PROCEDURES, failure_share


def main(trials=200):
    print(f"Share of {trials} trials whose true risk exceeds the bound; ε {EPSILON}, β {BETA}")
    for procedure in PROCEDURES:
        for tied, two_sided in itertools.product((False, True), repeat=2):
            share = failure_share(procedure, tied, two_sided, trials)
            kind = f"{'tied' if tied else 'continuous'}, {'two' if two_sided else 'one'}-sided"
            print(f"{procedure:16} {kind:22} {share:.3f}", flush=True)


if __name__ == "__main__":
    main()
