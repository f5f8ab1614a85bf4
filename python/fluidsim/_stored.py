"""The version of what is pickled."""

import pickle
from typing import Any

FORMAT = 1


class Stored:
    """Pickles hold a subclass's module, name and attributes, so a change to any needs a new `FORMAT`."""

    def __getstate__(self) -> dict[str, Any]:
        # Public ones are cached frames, whose pickles would depend on the version of pandas.
        own = {name: value for name, value in vars(self).items() if name.startswith("_")}

        return {"format": FORMAT, **own}

    def __setstate__(self, state: dict[str, Any]) -> None:
        found = state.pop("format")
        if found > FORMAT:
            raise pickle.UnpicklingError(f"it is in format {found}, which needs a newer FluidSim")

        vars(self).update(state)
