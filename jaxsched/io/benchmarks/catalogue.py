"""The public benchmarks: their names, sizes, files and best known values. The tables are in `sets/`."""

import csv
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from jaxsched.errors import unknown

DUE_DATED = "jsp_twt"
"""The set of job shops that get due dates and weights by a rule. In abz5_f13, the factor is 1.3."""
DISTRIBUTED = "dpfsp"
"""The set of Taillard's flow shops in several factories. In ta051_4, there are four."""

SETS = {
    "taillard": "Taillard (1993)",
    "carlier": "Carlier (1978)",
    "heller": "Heller (1960)",
    "reeves": "Reeves (1995)",
    "vrf-small": "Vallada, Ruiz and Framinan (2015)",
    "vrf-large": "Vallada, Ruiz and Framinan (2015)",
    "blocking": "Taillard (1993); values by Teixeira, Subramanian and Kramer (2026) and others",
    "nowait": "Taillard (1993); Vallada, Ruiz and Framinan (2015); solved by Lin and Ying (2016)",
    "noidle": "Taillard (1993); reference values of ours, which are no records",
    DISTRIBUTED: "Naderi and Ruiz (2010); values by Gogos (2023)",
    "sdst": "Ruiz, Maroto and Alcaraz (2005)",
    "tardiness": "Vallada, Ruiz and Minella (2008)",
    "sks": "Sourd and Kedad-Sidhoum (2003)",
    **dict.fromkeys(["wt40", "wt50", "wt100"], "Crauwels, Potts and Van Wassenhove (1998)"),
    "wtsds": "Cicirello (2003); optima by Tanaka and Araki (2013)",
    "kacem": "Kacem, Hammadi and Borne (2002)",
    "brandimarte": "Brandimarte (1993)",
    "dauzere-paulli": "Dauzère-Pérès and Paulli (1994)",
    "barnes": "Chambers and Barnes (1996)",
    "fattahi": "Fattahi, Saidi Mehrabad and Jolai (2007)",
    **dict.fromkeys(["hurink-edata", "hurink-rdata", "hurink-vdata"], "Hurink, Jurisch and Thole (1994)"),
    "behnke": "Behnke and Geiger (2012)",
    "fjsp_sdst": "Fattahi, Saidi Mehrabad and Jolai (2007), with setups; values by CP-SAT",
    "hybrid": "Pan, Ruiz and Alfaro-Fernández (2017); values by Naderi, Ruiz and Roshanaei (2023) and more",
    "ft": "Fisher and Thompson (1963)",
    "la": "Lawrence (1984)",
    "abz": "Adams, Balas and Zawack (1988)",
    "orb": "Applegate and Cook (1991)",
    "swv": "Storer, Wu and Vaccari (1992)",
    "yn": "Yamada and Nakano (1992)",
    "taillard-js": "Taillard (1993)",
    "dmu": "Demirkol, Mehta and Uzsoy (1998)",
    DUE_DATED: "Singer and Pinedo (1998); Essafi, Mati and Dauzère-Pérès (2008); some values are ours",
}
"""Each set, and whom to credit for it."""

VARIANTS: dict[str, dict[str, Any]] = {
    "blocking": {"buffers": 0},
    "nowait": {"no_wait": True},
    "noidle": {"no_idle": True},
}
"""The sets that are plain flow shops under a rule. Their names end in the set's, as in ta051-blocking."""

FAMILIES = {
    "orlib": ("carlier", "heller", "reeves"),
    "vrf": ("vrf-small", "vrf-large"),
    "wt": ("wt40", "wt50", "wt100"),
    "hurink": ("hurink-edata", "hurink-rdata", "hurink-vdata"),
    "fjsp": tuple(SETS)[tuple(SETS).index("kacem") : tuple(SETS).index("behnke")],
    "jsp": ("ft", "la", "abz", "orb", "swv", "yn", "taillard-js", "dmu"),
}

EXAMPLES = {"workshop": files("jaxsched.io") / "examples" / "workshop.csv"}
"""Small instances of our own, which come with the package."""


class Benchmark(NamedTuple):
    name: str
    set: str
    jobs: int
    machines: int
    seed: int | None
    """The seed of Taillard's generator, for an instance that needs no file."""
    file: str
    member: str
    """The instance's number in its file, if that has several."""
    best_known: dict[str, int]
    """The values by objective. "reference makespan" and "published 2017" are only listed."""

    @property
    def rules(self) -> dict[str, Any]:
        """Those that it has beside its times."""
        if self.set == DISTRIBUTED:
            return {"factories": int(self.name.rpartition("_")[2])}
        return VARIANTS.get(self.set, {})

    def under(self, rules: dict[str, Any]) -> "Benchmark | None":
        """Find the benchmark that is this instance with further rules, if there is one."""
        rules = {name: own for name, own in (self.rules | rules).items() if name != "factories" or own != 1}
        if isinstance(places := rules.get("buffers"), list | tuple) and list(places) == [0] * (
            self.machines - 1
        ):
            rules["buffers"] = 0
        if not all(isinstance(value, int) for value in rules.values()):
            return None
        plain = self.name.removesuffix(f"-{self.set}").lower()
        plain = plain.rpartition("_")[0] if self.set == DISTRIBUTED else plain
        if list(rules) == ["factories"]:
            found = benchmarks().get(f"{plain}_{rules['factories']}")
            return found if found and found.set == DISTRIBUTED else None
        names = [f"{plain}-{name}" for name, own in VARIANTS.items() if own == rules] if rules else [plain]
        return benchmarks().get(names[0]) if names else None


class Download(NamedTuple):
    address: str
    """Repository, commit and path."""
    sha256: str


@cache
def benchmarks() -> dict[str, Benchmark]:
    """Map each instance's name, in lower case, to it."""
    found = {}
    for set_name in SETS:
        for row in _table(set_name):
            name, jobs, machines, source = (row.pop(key) for key in ("name", "jobs", "machines", "source"))
            seed = int(source) if source.isdecimal() else None
            file, _, member = ("" if seed else source).partition(":")
            best = {objective: int(value) for objective, value in row.items() if value}
            found[name.lower()] = Benchmark(
                name, set_name, int(jobs), int(machines), seed, file, member, best
            )
    return found


@cache
def downloads() -> dict[str, Download]:
    return {row["file"]: Download(row["address"], row["sha256"]) for row in _table("downloads")}


@cache
def sets() -> dict[str, list[Benchmark]]:
    """List the instances that can be generated or downloaded, by set and by family."""
    members: dict[str, list[Benchmark]] = {}
    for benchmark in benchmarks().values():
        if benchmark.seed or benchmark.file in downloads():
            members.setdefault(benchmark.set, []).append(benchmark)
    return members | {
        family: [one for name in names for one in members[name]] for family, names in FAMILIES.items()
    }


def set_named(name: str) -> list[Benchmark]:
    if name.lower() not in sets():
        raise unknown("benchmark set", name, sorted(sets()))
    return sets()[name.lower()]


def _table(name: str) -> list[dict[str, str]]:
    return list(csv.DictReader((files("jaxsched.io") / "sets" / f"{name}.csv").read_text().splitlines()))
