"""From an estimate to a decision: `Policy`, costs, risk criteria, the search and the value of information."""
