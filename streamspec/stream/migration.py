"""Earlier versions of an estimator's saved state, as the present one."""

from streamspec.base import state
from streamspec.base.state import Saved, State

# Versions 2 and 3 lack only what may be absent: the screen, the opening, a change and the reviews.
VERSION = 4


def migrated(data: bytes) -> Saved:
    version, saved = state.unpack_any(data, VERSION)
    if version == 1 and Saved(saved).has("running"):
        try:
            saved = {**saved, "running": _from_version_1(saved["running"], saved["settings"])}
        except (KeyError, TypeError):
            raise ValueError("it is damaged: a part of it is missing") from None
    return Saved(saved)


def _from_version_1(running: State, settings: State) -> State:
    """Its designed bank has no successor, so the sums are left to be made anew from the frames."""
    pipeline = running["pipeline"]
    updater = running["updater"]
    is_given = settings["bank"] is not None
    return {
        "complex": running["complex"],
        "pipeline": {
            **{key: pipeline[key] for key in ("index", "conditioner", "filters", "history")},
            "covariance": pipeline["bank"]["covariance"] if is_given else None,
        },
        "updater": {
            "learner": updater["designer"]["learner"],
            "tracker": updater["tracker"],
            "bank": {"last": updater["last"]} if is_given else None,
        },
    }
