import copy
import pickle
from pathlib import Path

import pytest

from cvrp_ray.problem.errors import InputError, Message, Option, Place, naming


@pytest.mark.parametrize(
    ("option", "flag", "keyword"),
    [
        (Option("speed", 0.5), "--speed 0.5.", "speed=0.5."),
        (Option("speed", 1), "--speed 1.", "speed=1."),
        (Option("route_limit"), "--route-limit.", "route_limit=..."),
        (Option("pickups_last", True), "--pickups-last.", "pickups_last=True."),
        (Option("columns", "x=East,y=N"), "--columns x=East,y=N.", 'columns="x=East,y=N".'),
        (Option("columns", 'id=a "b"'), "--columns 'id=a \"b\"'.", r'columns="id=a \"b\"".'),
        (Option("output", Path("a/b.csv")), "--output a/b.csv.", 'path="a/b.csv".'),
    ],
)
def test_an_option_is_a_flag_or_a_keyword_and_other_text_stays(option, flag, keyword):
    own = "The id --out {0} %s is odd. Add "
    message = Message(own, option, ".")
    assert (message, message.with_keywords()) == (own + flag, own + keyword)


@pytest.mark.parametrize("send", [copy.deepcopy, lambda sent: pickle.loads(pickle.dumps(sent))])
def test_an_error_keeps_its_fields_through_context_and_pickling(send):
    with pytest.raises(InputError) as raised, naming(Path("a.xlsx")), naming(Place(sheet="S")):
        raise InputError(Place(row=3, column="kg"), ": Add ", Option("capacity", 9), ".")
    error = send(raised.value)
    assert str(error) == "a.xlsx: sheet S: row 3, column kg: Add --capacity 9."
    assert error.place == Place(Path("a.xlsx"), "S", row=3, column="kg")
    assert error.options == (Option("capacity", 9),)
    longer = send(Message.sentences("No plan.", "", error))
    assert longer.with_keywords() == "No plan. a.xlsx: sheet S: row 3, column kg: Add capacity=9."
