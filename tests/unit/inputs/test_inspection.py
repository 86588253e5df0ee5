import json

import pytest
from click.testing import CliRunner

import facilitator
from facilitator.cli.main import main
from shared_data import ROOT

FORM = """Autumn
Zeit;Name;Wahl 1;Wahl 2;Notiz
2.3.2026 9:00;Zoë;Kiln;Loom;
2.3.2026 9:05;Bo;Kiln;-;a
"""


def test_the_plan_as_json(save):
    path = save(FORM.encode("cp1252"))
    plan = json.loads(json.dumps(facilitator.inspect(path, layout="ranked").as_json()))
    (table,) = plan["tables"]
    assert (table["encoding"], table["delimiter"], table["header_rows"]) == ("cp1252", ";", [2])
    roles = [column["role"] for column in table["columns"]]
    assert roles == ["time stamp", "agent", "choice", "choice", "ignored"]
    assert [(r["resource"], r["pairs"]) for r in plan["resources"]] == [("Kiln", 2), ("Loom", 1)]
    assert plan["summary"].endswith(
        "header in row 2): 2 agents, 2 resources, 3 pairs. Only first choices count as accepted: "
        "if your allocation uses more, give --compatible-choices all or their number."
    )
    assert len(plan["warnings"]) == 3
    pinned = facilitator.read_dataset(path, **plan["options"])
    assert (pinned.summary, pinned.warnings) == (plan["summary"], [])


def test_a_refused_file_still_shows_its_columns(save):
    result = CliRunner().invoke(main, ["inspect", str(save(FORM))])
    assert result.exit_code == 2
    assert "Wahl 1" in result.stdout
    assert "has no column 'agent'" in result.stderr


def test_the_pins_of_a_rules_file_read_the_same():
    path = ROOT / "examples/campus/rules.toml"
    inspection = facilitator.inspect(path)
    assert (
        facilitator.read_dataset(path, **inspection.options).summary == inspection.dataset.summary
    )


@pytest.mark.parametrize("key", ["agents", "groups", "table"])
@pytest.mark.parametrize("name", ["../outside.csv", "ABSOLUTE", "link.csv", "absent.csv"])
def test_confined_rules_name_no_file_outside_their_folder(tmp_path, save, key, name):
    (folder := tmp_path / "upload").mkdir()
    outside = save("agent,resource,km\nprivate,r,0\n", "outside.csv")
    (folder / "link.csv").symlink_to(outside)
    save("agent,resource,km\na,r,0\n", "upload/in.csv")
    save("group,capacity,resources\ng,1,r\n", "upload/g.csv")

    def read(**files):
        files = {"agents": "in.csv", "groups": "g.csv", "table": "in.csv"} | files
        rules = """agents.file = '{agents}'\nresources.file = 'in.csv'\ngroups.file = '{groups}'
        [[rule]]\nkind = 'distance'\ncost = 1\ntable = '{table}'""".format(**files)
        return facilitator.read_dataset(save(rules, "upload/rules.toml"), confined_to=folder)

    assert read().market.agents == ["a"]
    with pytest.raises(facilitator.InputError, match="not among the files that came with"):
        read(**{key: name.replace("ABSOLUTE", str(outside))})
