"""The options of a model that add parameters to it, such as `random_effects`."""

from collections.abc import Collection
from typing import Any

from bayesrel.core.errors import InputError


def switches_for(model: Any, records: Any, names: Collection[str]) -> dict[str, bool]:
    """The options to turn on, so that the model has as many as it can of these parameters, and needs no others.

    An option that the user has set stays as it is. The `records`, if there are any, settle the other options.
    """

    def parameters(options: dict[str, bool]) -> set[str]:
        try:
            changed = model.with_options(**options)
            return set((changed if records is None else changed.adapted(records)).all_domains())
        except InputError:
            return set()

    chosen, known = dict[str, bool](), parameters({})
    for key, field in type(model).model_fields.items():
        if (
            field.annotation in (bool, bool | None)
            and key not in model.model_fields_set
            and set(names) - known
        ):
            found = parameters(chosen | {key: True})
            if (added := found - known) and added <= set(names) and not (known - found) & set(names):
                chosen[key], known = True, found
    return chosen
