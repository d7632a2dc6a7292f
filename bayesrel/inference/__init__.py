"""From a `Model` and records to an `Estimate`: fitting, diagnostics, prediction and the fit file."""
