from facilitator import read_market
from shared_data import ROOT

PAIRS = str(ROOT / "examples/small/hierarchy.csv")


def test_a_stored_market_gives_what_its_files_give(stack, client, name):
    client.load(name, read_market(PAIRS))
    for command, *rest in (["frontier"], ["simulate"], ["bottlenecks"], ["explain", "a"]):
        assert stack.json(command, "--market", name, *rest) == stack.json(command, PAIRS, *rest)


def test_a_policy_is_spoken_of_as_published(stack, client, name, tmp_path):
    client.load(name, read_market(PAIRS))
    client.set_policy(name, "main", guarantee="SNH-SB", cost="size", bound=3)
    [fresh] = client.advice(name, "main", wait=True).relaxations
    # The other agent is asked meanwhile, and stays asked once the two are equal again.
    client.decline(name, fresh.agent, fresh.resource)
    [kept] = client.advice(name, "main", wait=True).relaxations
    client.decline(name, fresh.agent, fresh.resource, undo=True)
    policy = "--market", name, "--policy", "main"

    assert stack.json("explain", *policy, kept.agent)["asked"][0]["resource"] == kept.resource
    assert stack.json("explain", *policy, fresh.agent)["not_asked"] == "not_needed"
    assert {row["verdict"] for row in stack.json("verify", *policy)} == {"holds"}
    assert [row["size"] for row in stack.json("simulate", *policy, "--rate", "1")] == [3, 4, 4]
    assert stack.json("frontier", *policy)[-1] == {"guarantee": "WNH-WB", "size": 4, "spent": 3}
    stack.run("report", *policy, "--output", str(tmp_path / "report.html"))
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert f'<th scope="row"><bdi>{kept.agent}</bdi>' in page
    assert f'<th scope="row"><bdi>{fresh.agent}</bdi>' not in page

    client.accept(name, kept.agent, kept.resource)
    answered = stack.json("explain", *policy, kept.agent)
    assert (answered["guaranteed_before"], answered["asked"]) == (1, [])
