"""The names of the strategies, apart from their policies, which a study imports only when it needs them."""

from dataclasses import dataclass

from bayesrel.decision.policy import Policy

RUN_TO_FAILURE = "run to failure"
AGE = "age replacement"
BLOCK = "block replacement"
INSPECTION = "periodic inspection"
PROOF_TEST = "proof test"


@dataclass(frozen=True)
class Candidate:
    """A strategy with its `policy`, or else with the `reason` why it does not apply."""

    name: str
    policy: Policy | None = None
    reason: str | None = None
