"""Print pyproject.toml's lower bounds, to `build` or to `run`, as constraints for pip."""

import re
import sys
import tomllib
from pathlib import Path

config = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))
project = config["project"]
groups = {
    "build": [config["build-system"]["requires"]],
    "run": [project["dependencies"], *project["optional-dependencies"].values()],
}[sys.argv[1]]
bounds = (re.match(r"([\w-]+)>=([\d.]+)", requirement) for group in groups for requirement in group)
print(*sorted({f"{bound[1]}=={bound[2]}" for bound in bounds if bound}), sep="\n")
