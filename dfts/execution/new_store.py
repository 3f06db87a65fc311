"""Writing a whole new curve store as one resumable stage, without replacing other data."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from dfts.errors import InputError
from dfts.execution.damage import damage_in
from dfts.execution.folder import holding
from dfts.execution.outputs import copy_aside
from dfts.execution.progress import listener
from dfts.execution.stage import Stage
from dfts.store.archive import is_archive
from dfts.store.groups import Checked
from dfts.store.location import Location
from dfts.store.state import STATE_FOLDER, stage_states, stages_begun


@contextmanager
def store_stage(
    store: Location, name: str, recipe: Mapping[str, Any], overwrite: bool, title: str = ""
) -> Iterator[Stage | None]:
    """None if the store is finished already. Only what the same stage wrote can be replaced."""
    stages = stages_begun(store)
    if stages - {name} or (is_archive(store) and not stages):
        raise InputError(f"{store} holds other data, which dfts keeps; choose another output")
    with holding(store, overwrite=overwrite, is_store=True) as folder:
        stage = folder.stage(name, recipe, title=title)
        state = stage_states(store).get(name)
        is_same = state["key"] == stage.key if state else stage.work.exists()
        if is_archive(store) and not (overwrite or is_same):
            raise InputError(f"{store} is from another `dfts {name}`; --overwrite replaces it")
        has_damage = is_same and not overwrite and _copy_aside_if_changed(store)
        yield None if is_archive(store) and stage.finished and not has_damage else stage


def _copy_aside_if_changed(store: Location) -> bool:
    """Keep a copy of a store that was edited or damaged, and return whether it was."""
    group = Checked(store)
    damaged = damage_in(group) if is_archive(store) else []
    if damaged:
        aside = copy_aside(store, [name for name in store.names() if name != STATE_FOLDER])
        listener().warn(
            f"writing {store} again, since {group.described(damaged)}; the changed store is kept "
            f"as {aside}"
        )
    return bool(damaged)
