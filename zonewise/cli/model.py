"""The commands that show and choose what a site with no fabric has learnt."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument

from building.errors import InputError
from zonewise.cli import options as o
from zonewise.cli.output import print_json, print_table

if TYPE_CHECKING:
    from building.site import Site
    from controller.history.store import Store
    from controller.identification.versions import Versions

app = typer.Typer(
    help="Show or choose the learnt model of a site with no fabric.",
    epilog="Example: zonewise model list --state state",
    no_args_is_help=True,
)
_TAKEN_UP = "A running controller follows at its next step."


@contextmanager
def _opened(state: Path) -> Iterator[tuple["Store", "Site", "Versions"]]:
    from building.site import Site
    from building.site.file import validated
    from controller.history.store import SITE_KEY, Store
    from controller.identification.versions import PINNED_KEY, STATE_KEY, Versions

    with closing(Store(state, create=False)) as store:
        if not (content := store.get(SITE_KEY)):
            raise InputError(f"{state}: no controller has run on this store yet")
        site = validated(Site, content, f"the site in {state}")
        if not site.learns:
            raise InputError(
                f"{state}: its site has a fabric, and so learns no model; see identify"
            )
        versions = Versions(site)
        if saved := store.get(STATE_KEY):
            versions.restore(saved)
        versions.pinned = store.get(PINNED_KEY)
        yield store, site, versions


@app.command("list", epilog="Example: zonewise model list --state state")
def list_versions(state: o.StateOption, as_json: o.JsonOption = False) -> None:
    """List the kept versions, and say what the one in use has learnt."""
    from building.clock import rfc3339
    from controller.identification.findings import findings_of

    with _opened(state) as (_, site, versions):
        in_use, pinned = versions.in_use, versions.pinned == versions.in_use.number
        rows = [
            {
                "version": version.number,
                "adopted": rfc3339(version.adopted_s, site.timezone)[:10],
                "days": round(version.model.days),
                "error_k": version.errors and round(version.errors.air_k, 2),
                "error_kw": version.errors
                and version.errors.meters_kw
                and round(version.errors.meters_kw, 2),
            }
            for version in versions.kept
        ]
        learnt = findings_of(site, in_use.model)
    if as_json:
        print_json({"in_use": in_use.number, "pinned": pinned, "versions": rows, "learnt": learnt})
        return
    if rows:
        headings = ["version", "adopted", "days fitted", "unseen days: K", "kW"]
        print_table(headings, (list(row.values()) for row in rows))
    what = f"Version {in_use.number}" if in_use.number else "The plain schedule"
    print(f"{what} is in use{', as chosen' if pinned else ''}.", *learnt, sep="\n")


@app.command(epilog="Example: zonewise model use 12 --state state")
def use(
    version: Annotated[str, Argument(help="A number; 0 for the plain schedule; or newest.")],
    state: o.StateOption,
) -> None:
    """Go back to a version and stay on it, or follow the newest again."""
    from controller.identification.versions import PINNED_KEY

    with _opened(state) as (store, _, versions):
        choices = {str(number): number for number in (0, *(each.number for each in versions.kept))}
        if version != "newest" and version not in choices:
            raise InputError(
                f"there is no version {version!r}; choose newest, {', '.join(choices)}"
            )
        with store.transaction():
            store.put(PINNED_KEY, choices.get(version))
    print(
        f"Version {version} is chosen." if version in choices else "The newest is chosen.",
        _TAKEN_UP,
    )


@app.command(epilog="Example: zonewise model add site-model.json --state state")
def add(
    file: Annotated[Path, Argument(help="What identify wrote beside the site file.")],
    state: o.StateOption,
) -> None:
    """Make a model that identify fitted the newest version."""
    from controller.identification.model_file import read_model
    from controller.identification.versions import OFFERED_KEY, offer_of

    with _opened(state) as (store, site, _):
        offer = offer_of(site, read_model(file, site))
        with store.transaction():
            store.put(OFFERED_KEY, offer)
    print("The model is added.", _TAKEN_UP)
