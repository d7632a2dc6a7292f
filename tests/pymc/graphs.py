import pymc as pm
import pytensor


def evaluated(model, observed, values):
    """The log density of each observation, when the model's free variables have these values."""
    logs = pm.logp(observed, model.rvs_to_values[observed])
    function = pytensor.function(
        model.free_RVs, logs, mode=pytensor.compile.Mode("py", None), on_unused_input="ignore"
    )
    return function(*(values[variable.name] for variable in model.free_RVs))
