import pytest

from facilitator import InputError
from facilitator.campaign.records import Grant
from facilitator.engine.results import Holder
from facilitator.inputs.replies import read_replies

HEADER = "agent,resource,answer,stop_asking\n"
OWNERS = "agent,resource,group,places,answer,stop_asking\n"


@pytest.mark.parametrize(
    "content",
    [
        HEADER + 'Zoë,"Hall, East",yes,\nBo,Kiln,,\n007,12,no,yes\n',
        "Answer;Agent;Note;Resource;Stop asking\r\n Y ;Zoë;rang;Hall, East;\r\n\r\n0;007;;12;TRUE",
        (HEADER.replace(",", "\t") + "Zoë\tHall, East\tYES\tno\n\n007\t12\tN\t1").encode("utf-16"),
    ],
)
def test_answers_come_by_row_and_blank_ones_are_skipped(save, content):
    rows, _ = read_replies(save(content))
    assert rows == {2: ("Zoë", "Hall, East", "yes", False), 4: ("007", "12", "no", True)}


def test_a_workbook_with_a_title_and_boxes(workbook):
    sheet = [["Calls"], ["agent", "resource", "answer"], [7, "Kiln", True], [8, "Kiln", False]]
    rows, _ = read_replies(workbook(Requests=sheet))
    assert rows == {3: ("7", "Kiln", "yes", False), 4: ("8", "Kiln", "no", False)}


def test_every_doubtful_row_is_named(save):
    with pytest.raises(InputError) as caught:
        read_replies(save(HEADER + "a,x,maybe,\na,y,no,soon\n,x,yes,\nb,,no,\nc,x,,yes\nd,x,no,\n"))
    assert [line.strip() for line in str(caught.value).splitlines()[1:]] == [
        "row 2: an answer is yes or no, not 'maybe'",
        "row 3: stop_asking is yes, no or blank, not 'soon'",
        "row 4: the agent is blank",
        "row 5: the resource is blank",
        "row 6: an answer is yes or no, not ''",
    ]


def test_a_sheet_needs_its_answers(save):
    with pytest.raises(InputError, match="no column 'answer'"):
        read_replies(save("agent,resource\nAnn,Kiln\n"))


def test_an_owner_grants_all_some_or_none(save):
    sheet = "Ann,Kiln,,,1,\n,Kiln,,3,1,\n,Hall,,3,Yes,\n,,Wing,2,0,yes\n,Lab,,2,no,\n,Loft,,2,,\n"
    rows, _ = read_replies(save(OWNERS + sheet))
    assert rows == {
        2: ("Ann", "Kiln", "yes", False),
        3: Grant(Holder("Kiln", None), 1),
        4: Grant(Holder("Hall", None), None),
        5: Grant(Holder(None, "Wing"), 0, stop_asking=True),
        6: Grant(Holder("Lab", None), 0),
    }


def test_every_doubtful_row_of_an_owner_is_named(save):
    sheet = ",Kiln,,3,1.5,\n,Kiln,,3,-1,\n,Kiln,Wing,3,yes,\n,,,3,2,\nAnn,Kiln,,3,2,\n,Kiln,,,no,\n"
    with pytest.raises(InputError) as caught:
        read_replies(save(OWNERS + sheet))
    assert [line.strip() for line in str(caught.value).splitlines()[1:]] == [
        "row 2: an answer is yes, no or a number of places, not '1.5'",
        "row 3: an answer is yes, no or a number of places, not '-1'",
        "row 4: extra places are of a resource or of a group, and only of one",
        "row 5: extra places are of a resource or of a group, and only of one",
        "row 6: an answer is yes or no, not '2'",
        "row 7: the agent is blank",
    ]
