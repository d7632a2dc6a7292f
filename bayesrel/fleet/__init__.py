"""The units in service: forecasts of their failures, replacements, cost and spares."""
