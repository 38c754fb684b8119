"""`jaxsched fetch`."""

from typing import Annotated

from typer import Argument

from jaxsched.errors import printable


def fetch(name: Annotated[str, Argument(metavar="SET", help="A set that `jaxsched list` shows.")]) -> None:
    """Download a public benchmark set into your cache, for use without a network."""
    from rich.console import Console
    from rich.progress import track

    from jaxsched.io.benchmarks.catalogue import set_named
    from jaxsched.io.benchmarks.download import locate

    members = set_named(name)
    files = sorted({member.file for member in members if member.file})
    console = Console(stderr=True)
    steps = track(files, "Fetching", console=console, transient=True, disable=not console.is_terminal)
    folders = sorted({str(locate(file).parent) for file in steps})
    place = f"in {', '.join(folders)}" if folders else "built in, with nothing to download"
    print(printable(f"{name}: {len(members)} instances, {place}"))
