"""docker-compose.yml, with its variables filled in as Compose would."""

import re

import yaml

from shared_data import ROOT

COMPOSE_FILE = ROOT / "docker-compose.yml"
VARIABLE = re.compile(r"\$\$|\$\{(\w+):([-?])([^}]*)\}")


def services(**variables):
    def fill(match):
        name, kind, default = match.groups()
        if name is None:
            return "$"
        return variables[name] if kind == "?" else variables.get(name, default)

    return yaml.safe_load(VARIABLE.sub(fill, COMPOSE_FILE.read_text()))["services"]
