from facilitator import Market, status
from oracle import CROWD


def test_status_names_nodes_whose_pairs_are_ignored(bare_stack, client, name):
    client.load(name, Market.from_pairs(CROWD))
    made = bare_stack.cypher(
        "MATCH (a:Agent {market: $m, id: 'a'}), (r:Resource {market: $m, id: 'attic'}) "
        "CREATE (nowhere:Agent {id: 'nowhere'})-[:COMPATIBLE]->(r), "
        "(typo:Agent {market: 'autmun', id: 'typo'})-[:RELAXABLE {discomfort: 1}]->(r), "
        "(a)-[:COMPATIBLE]->(room:Room {market: $m, id: 'room'}), "
        "(person:Person)-[:COMPATIBLE]->(r), "
        "(spy:Agent {id: 'not ours'})-[:COMPATIBLE]->(gadget:Gadget) "
        "WITH * UNWIND [nowhere, typo, room, person, spy, gadget] AS n "
        "RETURN elementId(n) AS element",
        m=name,
    )
    elements = [row["element"] for row in made]
    try:
        warnings = status(bare_stack.settings).warnings
    finally:
        bare_stack.cypher("MATCH (n) WHERE elementId(n) IN $all DETACH DELETE n", all=elements)
    nowhere, typo, room, person, *not_ours = (
        "".join(line for line in warnings if repr(element) in line) for element in elements
    )
    assert nowhere.startswith("node 'nowhere' ")
    assert "has no `market`, so its pair with resource 'attic'" in nowhere
    assert "has the unknown `market` 'autmun'" in typo
    assert "lacks the label Resource, so its pair with agent 'a'" in room
    assert "lacks the label Agent" in person
    assert not_ours == ["", ""]
