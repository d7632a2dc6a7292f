"""The costs and facts that all the strategies share."""

from typing import Any

from bayesrel.core.options import Level, NonNegative, Options
from bayesrel.decision.costs import Cost


class Terms(Options):
    """The [strategies] table."""

    failure_cost: Cost
    """The whole cost of a failure, with its repair or replacement."""
    preventive_cost: Cost | None = None
    """The whole cost of a planned replacement, or of mending a defect that is found."""
    inspection_cost: Cost | None = None
    """The cost of one inspection or proof test."""
    service_cost: Cost | None = None
    """The cost of a service after a minor finding."""
    downtime_cost: Cost | None = None
    """The cost of each unit of time spent down."""
    failure_downtime: NonNegative | None = None
    """The time that a failure takes to put right."""
    preventive_downtime: NonNegative | None = None
    """The time that a planned replacement or repair takes."""
    inspection_downtime: NonNegative | None = None
    """The time that an inspection or a test takes."""
    failure_level: Level | None = None
    """The level of wear at which a unit has failed."""
    hidden: bool = False
    """A failure goes unseen until a test finds it, as of a relief valve or a standby pump."""

    @classmethod
    def label(cls) -> str:
        return "strategies"

    @property
    def for_policies(self) -> dict[str, Any]:
        """The options of a policy that were given."""
        values = {key: getattr(self, key) for key in type(self).model_fields if key != "hidden"}
        return {key: value for key, value in values.items() if value is not None}
