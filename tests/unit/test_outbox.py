from gaithub.outputs.outbox import Outbox


def drain(outbox):
    payloads = []
    while letter := outbox.oldest():
        payloads.append(letter.payload)
        outbox.acknowledge(letter)
    return "".join(payloads)


def filled(capacity, payloads):
    outbox = Outbox(capacity)
    for payload in payloads:
        outbox.add("topic", payload, routine=payload.islower())
    return outbox


def test_events_leave_in_order():
    assert drain(filled(10, "aBcDe")) == "aBcDe"


def test_a_full_outbox_gives_up_routine_events_first_and_counts_them():
    outbox = filled(3, "AbcDe")
    assert (outbox.dropped, drain(outbox)) == (2, "ADe")


def test_acknowledging_an_event_that_was_pushed_out_takes_no_other_with_it():
    outbox = filled(2, "ab")
    in_flight = outbox.oldest()
    outbox.add("topic", "c", routine=True)
    outbox.acknowledge(in_flight)
    assert drain(outbox) == "bc"
