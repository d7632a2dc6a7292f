"""From an estimate to a decision: `Policy`, costs, risk criteria, the search and the value of information."""

# A policy's methods of earlier releases resolve to its `Adviser`, so that is defined whenever a policy is.
from bayesrel.decision import advice  # noqa: F401
