"""What the people who are asked are told. A policy can replace each phrase."""

import json
import re
from collections.abc import Mapping

from facilitator.errors import InputError, nearest

DEFAULTS = {
    "language": "en",
    "agent_word": "applicant",
    "resource_word": "place",
    "agent_plural": "",
    "resource_plural": "",
    "heading": "A request for {agent}",
    "question": "Would you accept {resource}?",
    "why": "We cannot give every {agent_word} a {resource_word} that suits them fully. {resource} "
    "is not quite what you asked for, but if you accept it we can find room for more.",
    "again_broken": "You accepted a {resource_word} before, but things have changed and we could "
    "not keep our promise. We are sorry. That is why we are asking you again.",
    "again_lost": "You were sure of a {resource_word} before, but things have changed. That is why "
    "we are asking you.",
    "again_placed": "You were given a {resource_word} before the results were reopened. We will "
    "keep it for you if we can, and a yes would take its place.",
    "not_sure": "As things stand, you are not sure of a {resource_word}, and may be left without "
    "one.",
    "partly_sure": "As things stand, you are sure of only part of what you asked for.",
    "sure_now": "As things stand, you are sure of a {resource_word}.",
    "cannot_tell": "We cannot tell just now whether you are sure of a {resource_word}.",
    "gives_up_chance": "A yes means {resource} in place of the chance of a {resource_word} that "
    "you listed ahead of it.",
    "gives_up_place": "A yes means {resource} in place of the {resource_word} that you would "
    "otherwise get.",
    "reasons": "What is not ideal",
    "promise_heading": "Our promise",
    "promise_at_once": "If you say yes, you are sure to get {resource}, whatever anyone else "
    "answers.",
    "promise_with_others": "Your yes counts only once enough others have said yes too. Until then "
    "nothing changes for you, and the request may be withdrawn. Once it counts, you are sure of a "
    "{resource_word}: {resource} or, rarely, another that you are happy with.",
    "if_no": "If you say no, your other choices still count, as before.",
    "condition": "This holds as long as what is on offer, and who wants what, stay as they are.",
    "deadline": "Please answer by",
    "yes": "Yes, I accept",
    "no": "No, thank you",
    "no_and_stop": "No, and do not ask me again",
    "confirm_heading": "Please confirm your yes.",
    "final": "Once your yes has taken effect, you cannot take it back here.",
    "confirm": "Confirm my yes",
    "go_back": "Go back",
    "stop": "Do not ask me again",
    "stopped": "We will not ask you again.",
    "confirming_heading": "Thank you. We are confirming your yes.",
    "confirming": "This takes a moment. This page will show when {resource} is yours.",
    "pledged_heading": "Thank you. Your yes is waiting for others.",
    "pledged": "It counts once enough others have said yes too. Until then nothing changes for "
    "you, and you can take it back. This page will show how things stand.",
    "take_back": "Change my answer to no",
    "accepted_heading": "Thank you. Your yes has taken effect.",
    "sure_of_resource": "You are sure to get {resource}.",
    "sure_of_place": "You are sure of a {resource_word}: {resource} or, rarely, another that you "
    "are happy with.",
    "sure_of_another": "Things have changed, so you may not get {resource}. You are still sure of "
    "a {resource_word}.",
    "broken_heading": "We can no longer keep our promise.",
    "broken": "Things have changed since you accepted {resource}, and you are no longer sure of "
    "what we promised. We are sorry. Please get in touch with us.",
    "left_heading": "You are no longer part of this round.",
    "left": "You had accepted {resource}. If you should still be part of it, please get in touch "
    "with us.",
    "changed_heading": "What you are sure of has changed.",
    "declined_heading": "Thank you for your answer.",
    "declined": "You said no to {resource}. Your other choices still count, as before.",
    "expired_heading": "The time to answer has passed.",
    "expired": "We had asked whether you would accept {resource}. Nothing changes for you.",
    "withdrawn_heading": "This request has been withdrawn.",
    "withdrawn": "We no longer ask you to accept {resource}, and any answer that you gave does not "
    "count.",
    "too_late": "It is too late for that answer, so it has changed nothing.",
    "invitation_heading": "An invitation for {agent}",
    "invitation": "Would you accept another {resource_word}?",
    "invitation_why": "We cannot give every {agent_word} the {resource_word} that they would like "
    "best, but there may be room elsewhere.",
    "choosing_heading": "Which of these would you accept?",
    "choosing": "These still have room. Tick each one that you would accept, and no other: we "
    "choose among them, and give you no more than you asked for.",
    "offer_gives_up": "A yes means what you tick in place of the chance of a {resource_word} that "
    "you listed ahead of it.",
    "offer_at_once": "Your page says at once whether we can give you one that you tick. If we can, "
    "you are sure to get it, whatever anyone else answers.",
    "offer_with_others": "Your page says whether we can give you one that you tick, which may wait "
    "for others' answers. If we can, you are sure of a {resource_word}: that one or, rarely, "
    "another that you are happy with.",
    "if_none": "If you tick none, or we can give you none, your own choices still count, as "
    "before.",
    "search": "Search",
    "more": "Show more",
    "continue": "Continue",
    "no_options_heading": "Nothing has room for you just now.",
    "no_options": "Room may come free, so please look again later.",
    "no_match": "Nothing with room matches that.",
    "none_ticked": "Please tick at least one.",
    "not_an_option": "One of those can no longer be chosen, so nothing has changed. Please choose "
    "again.",
    "lost_option": "One that you ticked can no longer be chosen, and is left out.",
    "just_gone": "This has just gone. You may still offer to take it, in case room comes free.",
    "checking": "This takes a moment. This page will show what we can give you.",
    "standing_offer_heading": "Thank you. We cannot give you what you ticked just now.",
    "offers_heading": "What you have offered to take",
    "offer_gone": "This has no room left. Your offer stands, and may count if room comes free.",
    "offer_waits": "We cannot give you this one for now. Your offer stands, and may count later.",
    "offer_in_reserve": "This is not needed now. Your offer stands in case things change.",
    "offer_take_back": "Take this back",
    "also_asked": "We have also asked you about {resource}. Please answer that first.",
    "not_needed_heading": "Nothing is needed from you.",
    "ended_heading": "This invitation has ended.",
    "extra_heading": "A request about {resource}",
    "extra_question": "Could {resource} take {places} more?",
    "extra_why": "We cannot give every {agent_word} a {resource_word}. {resource} has room for "
    "{capacity} now, and is wanted by more. With {total} in all, fewer would be left out.",
    "extra_or_less": "You may also grant only some of these places.",
    "extra_promise_at_once": "Each extra place that you grant will be filled, whatever anyone else "
    "answers.",
    "extra_promise_with_others": "Each extra place that you grant counts only once it is sure to "
    "be filled, which may wait for others' answers. Until then nothing changes, and the request "
    "may be withdrawn.",
    "extra_if_no": "If you say no, the limit stays at {capacity}.",
    "extra_how_many": "How many more?",
    "extra_yes": "Yes, we can take more",
    "extra_no_and_stop": "No, and do not ask me again about {resource}",
    "extra_stop": "Do not ask me again about {resource}",
    "extra_stopped": "We will not ask you again about {resource}.",
    "extra_pledged": "It counts once it is sure to be filled, which waits for others' answers. You "
    "can take it back here until any of it counts. This page will show how things stand.",
    "extra_granting": "{resource} can take {places} more, {total} in all.",
    "extra_confirming": "This takes a moment. This page will show when it counts.",
    "extra_sure": "{resource} takes {places} more, {total} in all, and each will be filled.",
    "extra_fewer": "That is fewer than you offered. We will write to you if we use the rest. "
    "If we should not, please tell us.",
    "extra_broken": "Things have changed, and the places that you granted may not all be filled. "
    "We are sorry. Please get in touch with us.",
    "extra_left_heading": "{resource} is no longer part of this round.",
    "extra_left": "The places that you granted are not needed.",
    "extra_declined": "You said no, so {resource} takes no more than before.",
    "extra_expired": "We had asked whether {resource} could take more. Nothing changes.",
    "extra_withdrawn": "We no longer ask {resource} to take these extra places, and any answer "
    "that you gave does not count.",
    "extra_letter_reminder": "A reminder: could {resource} take {places} more?",
    "extra_letter_answer_here": "Say how many, or no, on your own page:",
    "result_heading": "The result for {agent}",
    "result_placed": "We have a {resource_word} for you.",
    "result_partly": "We can give you only part of what you asked for.",
    "result_none": "We are sorry: we could not give you a {resource_word}.",
    "result_left": "You are not part of this round.",
    "result_reopened": "The results are being looked at again. Yours may change, and this page "
    "will show it once it is final.",
    "result_yours": "You have been given",
    "result_not_accepted": "Things changed after your yes, and we regret that we could not give "
    "you what you accepted.",
    "result_in_doubt": "Things have changed since this was decided, so it may not hold. Please get "
    "in touch with us.",
    "result_replaces": "Your result has changed. This replaces the earlier one.",
    "result_footer": "This page is yours alone. Whoever has its address can see your result.",
    "contact": "",
    "footer": "This page is yours alone. Whoever has its address can answer for you.",
    "letter_reminder": "A reminder: would you accept {resource}?",
    "letter_invitation_reminder": "A reminder: would you accept another {resource_word}?",
    "letter_choose_here": "See what has room, and tick what you would accept, on your own page:",
    "letter_answer_here": "Say yes or no on your own page:",
    "letter_see_here": "Your own page shows how things stand:",
    "letter_footer": "Please do not pass this letter on. Whoever has its link can answer for you.",
}
#: Those after the first four are for a request for extra places.
BLANKS = ("agent", "resource", "agent_word", "resource_word", "capacity", "places", "total")

_BLANK = re.compile(r"\{(\w+)\}")
_LANGUAGE = re.compile("[a-z]{2,3}(-[a-z]{4})?(-[a-z]{2}|-[0-9]{3})?", re.IGNORECASE | re.ASCII)
_LONGEST = 2000


def own_phrases(setting: object) -> dict[str, str]:
    """Those that a policy's setting replaces. It is a mapping, or one as JSON text."""
    try:
        given = json.loads(setting) if isinstance(setting, str) else setting or {}
    except (ValueError, RecursionError):
        given = None
    if not isinstance(given, Mapping):
        raise InputError('phrases are texts by name, as {"resource_word": "room"}')
    for name, text in given.items():
        if name not in DEFAULTS:
            raise InputError(f"there is no phrase {name!r}{nearest(str(name), DEFAULTS)}")
        if not isinstance(text, str) or len(text) > _LONGEST:
            raise InputError(f"phrase {name!r} must be text of at most {_LONGEST:,} characters")
        for blank in set(_BLANK.findall(text)) - set(BLANKS):
            known = ", ".join(f"{{{each}}}" for each in BLANKS)
            raise InputError(f"phrase {name!r} has {{{blank}}}, and only {known} are filled in")
    if not _LANGUAGE.fullmatch(given.get("language", "").strip() or "en"):
        raise InputError("the language is a code such as en, de or pt-BR")
    texts = {name: text.replace("\r\n", "\n").strip() for name, text in given.items()}
    return {name: text for name, text in texts.items() if text not in ("", DEFAULTS[name])}


def as_stored(setting: object) -> str | None:
    return json.dumps(own, sort_keys=True) if (own := own_phrases(setting)) else None


def phrases_for(setting: object, agent: str, resource: str, **numbers: int) -> dict[str, str]:
    """Every phrase, filled in for one request.

    >>> said = phrases_for({"question": "Will {resource_word} {resource} do?"}, "Ann", "{agent}")
    >>> said["heading"], said["question"]
    ('A request for Ann', 'Will place {agent} do?')
    """
    phrases = DEFAULTS | own_phrases(setting)
    fill = dict.fromkeys(BLANKS, "") | phrases | {"agent": agent, "resource": resource}
    fill |= {name: str(number) for name, number in numbers.items()}
    return {name: _BLANK.sub(lambda found: fill[found[1]], text) for name, text in phrases.items()}
