"""What the families share: covariates, stress laws, groups, random rates and fixed parameters."""
